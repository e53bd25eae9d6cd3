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
  end: 34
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
    tracked: 10
  sizes: []
version: 1
tracker: pfmt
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
particles: 100
sampler: mt
resample_below: 1.0
template_side: 32
noise_sd: 15.0
occlusion: 0.0
motion:
  x_sd: 0.08
  y_sd: 0.08
  scale_sd: 0.005
illumination:
  order: 3
  step_sd:
  - 0.01
gell:
  enabled: true
  threshold: 1.5
  horizon: 10
  step_sd: 1.0
