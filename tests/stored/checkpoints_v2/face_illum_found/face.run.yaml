# Pass this file to --config to repeat the run.
run:
  trackkit: 0.1.0
  inputs:
  - /trackkit/sample_data/face.mp4
  boxes: []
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
  end: 30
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
  frames: 22
  statuses:
    tracked: 22
  sizes: []
version: 1
tracker: face_illum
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
particles: 60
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
  weight: 30.0
  order: 2
  least: 0.72
search:
  windows: 4
  tracked_above: 0.85
  lost_after: 30
network:
  every: 6
  weight: 0.1
  steady_above: 0.17
all_faces: false
remove_light: true
refind_every: 10
same_face_above: 0.56
light:
  step_sd: 0.04
  changing_step_sd: 0.5
  gell_threshold: 1.5
  occlusion: 0.1
