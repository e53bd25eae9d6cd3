"""Runs of `trackkit track`: planning them, and writing their tables, videos and records."""
