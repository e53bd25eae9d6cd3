# Pass this file to --config to repeat the run.
run:
  trackkit: 0.1.0
  inputs:
  - /trackkit/sample_data/fish/fish.mp4
  boxes: []
  points: {}
  calibrations: []
  model: null
  keyframes: null
  count: 4
  size: null
  arena: null
  empty: null
  clicks: []
  detector: null
  audio: null
  array: null
  bearings: null
  detections: null
  masks: null
  start: 0
  end: 60
  seed: 0
  fps: null
  join: false
  backward: false
  marked_at: []
  video: false
  digest: 51dde89ff6448431f9c5c4a569b3ad53
  origin: null
  video_speed: 1.0
  finished: false
  frames: 20
  statuses:
    tracked: 80
  sizes: []
version: 1
tracker: animals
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
particles: 24
sampler: guided
resample_below: 0.5
polarity: auto
foreground: auto
threshold: 0.0
classifier: true
detector: {}
lag: 0.5
relink: true
appearance: 0.5
