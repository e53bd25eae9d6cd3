"""Everything that a pretrained detector finds, from a fixed or a moving camera."""

from trackkit.trackers.inputs import CLASSES, DETECTIONS, DETECTOR, KEYFRAMES
from trackkit.trackers.spec import TrackerSpec

SPECS = [
    TrackerSpec(
        "objects",
        f"{__name__}.tracker:ObjectsTracker",
        optional=(CLASSES, DETECTOR, DETECTIONS, KEYFRAMES),
    )
]
