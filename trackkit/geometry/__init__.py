"""Cameras, and what can be measured through them.

The world is in metres, with the ground at z = 0.
"""
