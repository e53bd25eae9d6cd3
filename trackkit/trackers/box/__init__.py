"""Trackers of one box: the default, and the papers' template trackers."""

from trackkit.trackers.inputs import BOXES, KEYFRAMES
from trackkit.trackers.spec import TrackerSpec

SPECS = [
    TrackerSpec(name, f"{__name__}.{class_name}", optional=(BOXES, KEYFRAMES))
    for name, class_name in {
        "default": "hybrid.tracker:HybridTracker",
        "pfmt": "pfmt:PfmtTracker",
        "pafimocs": "pafimocs:PafimocsTracker",
        "adaptive": "adaptive:AdaptiveTracker",
    }.items()
]
