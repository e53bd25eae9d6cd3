# Pass this file to --config to repeat the run.
run:
  trackkit: 0.1.0
  inputs:
  - /trackkit/sample_data/face.mp4
  boxes: []
  points:
    right_eye:
    - 225.0
    - 148.0
    left_eye:
    - 257.25
    - 149.5
    nose:
    - 240.75
    - 166.75
    mouth_right:
    - 225.0
    - 177.25
    mouth_left:
    - 255.75
    - 178.75
    chin:
    - 239.25
    - 199.0
  calibrations: []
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
  end: 14
  seed: 0
  fps: null
  join: false
  backward: false
  marked_at: []
  video: false
  digest: 1d9201385ee28597f85850a31bd3914d
  origin: null
  video_speed: 1.0
  finished: false
  frames: 10
  statuses:
    tracked: 60
  sizes: []
version: 1
tracker: landmarks_deep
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
method: default
particles: null
flow_sd: 0.003
colour: true
tracked_above: 0.74
lost_beyond: 0.3
network:
  device: cpu
  runtime: onnx
  model: facebook/dinov2-small
  every: 3
  side: 280
