"""The Python interface to the trackers, and the frame loop that drives them."""
