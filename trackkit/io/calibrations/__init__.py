"""The formats of calibration files.

Each format's `matches` and `read` take the file's `Document`, and `read` returns its cameras.
"""
