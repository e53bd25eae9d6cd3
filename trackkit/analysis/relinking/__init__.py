"""Deciding the ids of a finished run again, with all of its frames in view.

The run is read in blocks of frames, and only a summary of each stretch of track is kept. With a
fixed number of targets, ids are exchanged where tracks meet. Otherwise broken tracks are joined.
"""
