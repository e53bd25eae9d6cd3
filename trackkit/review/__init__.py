"""`trackkit review`: one page on which to mark, track, check and correct.

The page holds no state of its own. A `Session` keeps one run's choices in ordinary files, and
tracks with the very call that the page shows as a command.
"""
