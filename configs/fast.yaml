# Any boxed object, where speed matters most.
version: 1
tracker: default
match_frames: 5
look_back: 0
learn_every: 3
particles: 60
search:
  windows: 2
