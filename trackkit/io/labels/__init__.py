"""Files of boxes: a detector's output, ground truth, and labels for training.

Each format's `read` takes the `Opened` file, and returns `Objects`.
"""
