# Any boxed object, where speed matters most.
version: 1
tracker: default
match_frames: 3
look_back: 0
learn_every: 3
particles: 60
network:
  every: 7
search:
  windows: 2
