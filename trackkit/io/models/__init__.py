"""The files of trained shape models and pose models."""
