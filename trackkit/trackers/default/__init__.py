"""The default tracker of one box: correlation filters, a small network and a particle filter."""

from trackkit.trackers.inputs import BOXES, KEYFRAMES
from trackkit.trackers.spec import TrackerSpec

SPECS = [TrackerSpec("default", f"{__name__}.targets:DefaultTracker", optional=(BOXES, KEYFRAMES))]
