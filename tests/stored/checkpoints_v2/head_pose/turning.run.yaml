# Pass this file to --config to repeat the run.
run:
  trackkit: 0.1.0
  inputs:
  - /trackkit/sample_data/head/turning.mp4
  boxes:
  - - 120.0
    - 80.0
    - 80.0
    - 80.0
  points: {}
  calibrations: []
  model: /trackkit/tests/stored/pose.v1.npz
  keyframes: /trackkit/tests/stored/checkpoints_v1/keyframes.csv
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
  end: 34
  seed: 0
  fps: null
  join: false
  backward: false
  marked_at: []
  video: false
  digest: 4a424c84defa510ee9a8e6e1e010e65a
  origin: null
  video_speed: 1.0
  finished: false
  frames: 10
  statuses:
    tracked: 10
  sizes: []
version: 1
tracker: head_pose
find_face: true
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
particles: 100
sampler: guided
resample_below: 1.0
method: default
shift_sd: 0.06
scale_sd: 0.025
roll_sd: 2.0
pose_sd: 0.8
