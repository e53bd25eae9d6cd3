# Everything that moves before a fixed camera, or the boxes in --detections.
version: 1
tracker: blobs
