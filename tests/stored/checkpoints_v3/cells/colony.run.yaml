# Pass this file to --config to repeat the run.
run:
  trackkit: 0.1.0
  inputs:
  - /trackkit/sample_data/cells/colony.tif
  boxes: []
  points: {}
  calibrations: []
  model: null
  keyframes: null
  count: null
  size: 14.0
  arena: null
  empty: null
  clicks: []
  detector: null
  audio: null
  array: null
  bearings: null
  detections: null
  masks: null
  classes: null
  stabilise: null
  start: 0
  end: null
  seed: 0
  fps: null
  join: false
  backward: false
  marked_at: []
  video: false
  digest: 1b2c4b9c812e7e882d2af83b08c7304e
  origin: null
  video_speed: 18000.0
  finished: false
  frames: 4
  statuses:
    tracked: 16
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
tracker: cells
find_face: false
fps: 30.0
reader: pyav
checkpoint_seconds: 0.0
overlay:
  trail: 40
  particles: true
  labels: true
polarity: auto
least_sds: 6.0
channel: 0
detector: {}
reach: 0.0
gap: 3
least_frames: 3
relink: true
remove_drift: false
