"""The papers' template trackers of one box."""

from trackkit.trackers.inputs import BOXES, KEYFRAMES
from trackkit.trackers.spec import TrackerSpec

SPECS = [
    TrackerSpec(name, f"{__name__}.{class_name}", optional=(BOXES, KEYFRAMES))
    for name, class_name in {
        "pfmt": "pfmt:PfmtTracker",
        "pafimocs": "pafimocs:PafimocsTracker",
        "adaptive": "adaptive:AdaptiveTracker",
    }.items()
]
