"""Measurements taken from pictures and sound: features, flow, foreground and bearings."""
