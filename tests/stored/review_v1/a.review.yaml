version: 1
table: ''
edited:
- layout
- marks
video_shows: ''
video_layout: {}
config: fast
changes:
  particles: 33
options: {}
backward: true
scale_bar:
- 20.0
- 150.0
- 200.0
- 150.0
checked:
- - 0
  - 4
  - 9
