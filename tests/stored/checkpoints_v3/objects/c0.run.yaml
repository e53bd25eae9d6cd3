# Pass this file to --config to repeat the run.
run:
  trackkit: 0.1.0
  inputs:
  - /trackkit/sample_data/square/c0.mp4
  boxes: []
  points: {}
  calibrations: []
  model: null
  keyframes: null
  count: null
  size: null
  arena: null
  empty: null
  clicks: []
  detector: null
  audio: null
  array: null
  bearings: null
  detections: /trackkit/tests/stored/checkpoints_v3/detections.csv
  masks: null
  classes: null
  stabilise: null
  start: 40
  end: 70
  seed: 0
  fps: null
  join: false
  backward: false
  marked_at: []
  video: false
  digest: f7a1ffb16fdee780d68f5c89b125017a
  origin: null
  video_speed: 1.0
  finished: false
  frames: 16
  statuses:
    tracked: 56
  sizes: []
  study:
    arena: null
    calibration: null
    begin: null
    duration: null
    notes: {}
  pixel_size: null
  camera_moved: false
version: 1
tracker: objects
find_face: false
fps: 30.0
reader: pyav
checkpoint_seconds: 0.0
overlay:
  trail: 40
  particles: true
  labels: true
pixels: 400000
tiles: 0
network:
  device: cpu
  runtime: onnx
resampler: systematic
imh:
  burn_in: 20
  blocks: 4
  workers: 0
particles: 300
sampler: bootstrap
resample_below: 0.5
detector: {}
filter: kalman
association: jpda
agility: 0.3
appearance: 16.0
confirm: 0.45
confirm_score: 0.6
lag: 0.5
rate: 4.0
most_calls: 0.2
relink: true
