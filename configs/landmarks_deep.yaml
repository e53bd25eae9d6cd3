# The points in --points, with a pretrained network's descriptors. It needs trackkit[deep].
version: 1
tracker: landmarks_deep
