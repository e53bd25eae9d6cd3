"""Tracking from both ends of each stretch between two marks.

`segments.py` divides a run at its marks, and asks for the passes that each part needs. `passes.py`
tracks those, `combining.py` merges them, and `driver.py` turns the result into a run's frames.
"""
