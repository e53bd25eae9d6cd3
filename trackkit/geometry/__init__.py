"""Camera models, and the positions and heights that can be measured through them.

World coordinates are in metres, with the ground at z = 0.
"""
