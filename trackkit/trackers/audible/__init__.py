"""Tracking by sound, alone and with a picture (Sankaranarayanan 2009, ch. 5).

Angles are radians.
"""
