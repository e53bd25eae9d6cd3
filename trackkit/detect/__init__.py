"""Detectors, which find targets in one frame and know nothing of tracks.

A file or folder here that defines `DETECTOR` is one, under its own name. See
`docs/adding-a-detector.md`.
"""
