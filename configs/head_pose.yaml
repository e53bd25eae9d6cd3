# A head and its pose, with a model from train-pose.
version: 1
tracker: head_pose
find_face: true
