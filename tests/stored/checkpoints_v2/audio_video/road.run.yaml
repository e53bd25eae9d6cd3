# Pass this file to --config to repeat the run.
run:
  trackkit: 0.1.0
  inputs:
  - /trackkit/sample_data/road/road.mp4
  boxes:
  - - 30.94
    - 118.0
    - 44.0
    - 20.0
  points: {}
  calibrations: []
  model: null
  keyframes: null
  count: null
  size: null
  arena: null
  empty: null
  audio: /trackkit/sample_data/road/road.wav
  array: /trackkit/sample_data/road/array.json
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
  digest: ec6984208be623be136387401d382e8e
  origin: null
  video_speed: 1.0
  finished: false
  frames: 26
  statuses:
    tracked: 26
  sizes: []
version: 1
tracker: audio_video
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
sampler: guided
resample_below: 0.5
motion: default
agility: 0.25
swerves: 0.025
bearing_sd: null
video: adaptive
field_of_view: 60.0
max_delay: 1.5
lost_after: 2.0
default:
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
    channels: 12
    forgetting: 0.045
    penalty: 2.5
  size:
    rate: 0.012
    aspect: true
    aspect_pull: 0.05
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
    every: 1
    weight: 0.05
    steady_above: 0.25
adaptive:
  resampler: systematic
  imh:
    burn_in: 20
    blocks: 4
    workers: 0
  particles: 100
  sampler: bootstrap
  resample_below: 1.0
  template_side: 32
  motion:
    shift_sd: 0.04
    affine_sd: 0.006
    velocity: true
  appearance:
    half_life: 20.0
    wandering_sd: 0.5
    stable_sd: 0.2
    fixed: true
    huber: 1.435
  occlusion:
    outliers: 0.5
    regain: 10
