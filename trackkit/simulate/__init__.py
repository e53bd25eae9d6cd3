"""Synthetic scenes and signals whose ground truth is known."""
