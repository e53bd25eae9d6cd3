"""Metrics that compare a result with the ground truth."""
