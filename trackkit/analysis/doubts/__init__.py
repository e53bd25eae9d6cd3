"""Finding the stretches of a result that need a look, and the one frame to mark in each."""
