"""Particle and Kalman filters, and data association. Nothing here depends on images."""
