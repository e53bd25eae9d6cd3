# A face under changing light. Finds the face itself when no box is given.
version: 1
tracker: default
find_face: true
template:
  weight: 30
network:
  weight: 0.1
