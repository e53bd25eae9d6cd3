# Pass this file to --config to repeat the run.
run:
  trackkit: 0.1.0
  inputs:
  - /trackkit/sample_data/square/c0.mp4
  - /trackkit/sample_data/square/c1.mp4
  boxes: []
  points: {}
  calibrations:
  - /trackkit/sample_data/square/c0.yaml
  - /trackkit/sample_data/square/c1.yaml
  model: null
  keyframes: null
  count: null
  size: null
  arena: null
  empty: null
  audio: null
  array: null
  bearings: null
  clicks: []
  masks: null
  detections: null
  start: 0
  end: 50
  seed: 0
  fps: null
  join: false
  backward: false
  marked_at: []
  video: false
  digest: 2a6481a4b8686164f3669a7fbf358896
  origin: null
  video_speed: 1.0
  finished: false
  frames: 26
  statuses:
    tracked: 104
  sizes: []
version: 1
tracker: multicam
find_face: false
fps: 30.0
reader: pyav
checkpoint_seconds: 0.0
overlay:
  trail: 40
  particles: true
  labels: true
resampler: systematic
imh:
  burn_in: 20
  blocks: 4
  workers: 0
particles: 300
sampler: bootstrap
resample_below: 0.5
filter: kalman
association: jpda
agility: 0.3
appearance: 16.0
confirm: 0.45
confirm_score: 0.75
lag: 0.6
foreground:
  pixels: 10000
  threshold: 11.0
  shadow: 0.68
  adapt: 4.0
  absorb: 120.0
  warm_up: 12.0
least_area: 0.0004
method: occupancy
rate: 9.0
height: 1.7
width: 0.64
area: []
