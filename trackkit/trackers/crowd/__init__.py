"""Many targets that come and go: in the picture (`blobs`), or on the ground (`multicam`)."""
