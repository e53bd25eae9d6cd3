# Every person, vehicle or animal that a pretrained detector finds, from a fixed or a moving camera.
version: 1
tracker: objects
