"""Reading and writing files: video, images, sound, tables, calibrations and models."""
