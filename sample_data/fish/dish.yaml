scale: {pixels: 232, length: 90, units: mm}
arenas:
  dish:
    circle: [120, 120, 116]
zones:
  middle:
    circle: [120, 120, 45]
