"""`spots`: cells or particles of about one size, which come and go."""

from trackkit.trackers.inputs import ARENA, DETECTOR, KEYFRAMES, SIZE
from trackkit.trackers.spec import TrackerSpec

SPECS = [
    TrackerSpec(
        "spots",
        f"{__name__}.tracker:SpotsTracker",
        required=(SIZE,),
        optional=(ARENA, DETECTOR, KEYFRAMES),
    )
]
