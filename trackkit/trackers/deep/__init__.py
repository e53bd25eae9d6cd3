"""The default tracker together with SAM 2, which needs the `deep` extra."""

from trackkit.trackers.inputs import BOXES, CLICKS, KEYFRAMES, MASKS
from trackkit.trackers.spec import TrackerSpec

SPECS = [
    TrackerSpec(
        "deep", f"{__name__}.tracker:DeepTracker", optional=(BOXES, CLICKS, KEYFRAMES, MASKS)
    )
]
