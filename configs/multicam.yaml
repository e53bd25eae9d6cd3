# Everyone on the ground, in metres, from one calibrated view or several.
version: 1
tracker: multicam
