"""Reading frames from videos, stacks, folders, cameras and arrays, and writing video."""
