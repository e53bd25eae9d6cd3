"""The default tracker: correlation filters and a small network, joined by a particle filter."""
