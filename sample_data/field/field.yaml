scale: {pixels: 190, length: 40, units: cm}
arenas:
  field:
    polygon:
    - [5, 5]
    - [195, 5]
    - [195, 195]
    - [5, 195]
zones:
  centre:
    polygon:
    - [58, 58]
    - [142, 58]
    - [142, 142]
    - [58, 142]
