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
  model: /trackkit/tests/stored/checkpoints_v1/face_model.npz
  calibrations: []
  detections: null
  audio: null
  array: null
  bearings: null
  keyframes: null
  start: 0
  end: 34
  seed: 0
  video: false
  digest: 1bd6be2f5bbb852f0ea5120d0555f11e
  origin: null
  finished: false
  frames: 10
  statuses:
    tracked: 50
    occluded: 10
  sizes: []
version: 1
tracker: landmarks
find_face: false
fps: 30.0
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
method: eis
particles: null
flow_sd: 0.003
colour: true
lost_beyond: 0.3
