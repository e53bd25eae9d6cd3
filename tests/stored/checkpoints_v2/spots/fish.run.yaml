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
  count: null
  size: 14.0
  arena: null
  empty: null
  audio: null
  array: null
  bearings: null
  clicks: []
  masks: null
  detections: null
  start: 0
  end: 40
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
  frames: 15
  statuses:
    tracked: 473
  sizes: []
version: 1
tracker: spots
find_face: false
fps: 30.0
reader: pyav
checkpoint_seconds: 0.0
overlay:
  trail: 40
  particles: true
  labels: true
polarity: auto
threshold: 0.0
reach: 0.0
gap: 3
least_frames: 3
remove_drift: false
