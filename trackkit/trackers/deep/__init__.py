"""The default tracker together with SAM 2, which needs the `deep` extra."""

from trackkit.trackers.inputs import BOXES, CLICKS, KEYFRAMES
from trackkit.trackers.spec import Input, TrackerSpec

MASKS = Input("masks", "Write a mask for every frame, for --config deep.", value_type=bool)

SPECS = [
    TrackerSpec(
        "deep", f"{__name__}.tracker:DeepTracker", optional=(BOXES, CLICKS, KEYFRAMES, MASKS)
    )
]
