"""Landmark files. Each format is a module with a `FORMAT`, as `trackkit.io.formats` explains.

Its `read` takes the `Opened` file and the wanted individual or None, and gives a `ShapeSequence`.
"""
