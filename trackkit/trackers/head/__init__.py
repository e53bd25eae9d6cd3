"""Head tracking by Condensation over the head's placement and pose.

A state is the placement, and then the pose's coordinates. Those are pan and tilt if the training
pictures were labelled, and otherwise the manifold's. Either way, a particle is compared with the
nearest training picture.
"""

from dataclasses import replace

from trackkit.trackers.inputs import BOXES, KEYFRAMES, MODEL
from trackkit.trackers.spec import TrackerSpec, lazy

POSE_MODEL = replace(
    MODEL,
    read=lazy("trackkit.io.models.pose:load_pose_model"),
    check=lazy(f"{__name__}.tracker:as_pose_model"),
)
SPECS = [
    TrackerSpec(
        "head_pose",
        f"{__name__}.tracker:HeadTracker",
        required=(POSE_MODEL,),
        optional=(BOXES, KEYFRAMES),
    )
]
