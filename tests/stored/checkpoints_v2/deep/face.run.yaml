# Pass this file to --config to repeat the run.
run:
  trackkit: 0.1.0
  inputs:
  - /trackkit/sample_data/face.mp4
  boxes:
  - - 207.0
    - 118.0
    - 66.0
    - 84.0
  points: {}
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
    tracked: 5
    occluded: 5
  sizes: []
version: 1
tracker: deep
find_face: false
fps: 30.0
reader: pyav
checkpoint_seconds: 0.0
overlay:
  trail: 40
  particles: true
  labels: true
tracked_above: 0.93
lost_after: 30
network:
  device: cpu
  runtime: onnx
  model: facebook/sam2.1-hiera-tiny
  every: 4.0
  side: 224
  memories: 4
carrier:
  resampler: systematic
  imh:
    burn_in: 20
    blocks: 4
    workers: 0
  particles: 120
  sampler: guided
  resample_below: 0.5
  step_sd: 0.5
  held_step_sd: 0.15
  window: 4.0
  learn_every: 4
  match_frames: 0
  correlation:
    channels: 5
    forgetting: 0.045
    penalty: 2.5
  size:
    rate: 0.012
    aspect: true
    aspect_pull: 0.01
  colour:
    weight: 1.7
    rate: 0.05
  template:
    weight: 0.0
    order: 1
    least: 0.72
  search:
    windows: 4
    tracked_above: 0.85
    lost_after: 30
  network:
    every: 4
    weight: 0.7
    steady_above: 0.25
