"""Trackers of named points on one body."""

from dataclasses import replace

from trackkit.trackers.inputs import KEYFRAMES, MODEL, POINTS
from trackkit.trackers.spec import TrackerSpec, lazy

SHAPE_MODEL = replace(
    MODEL,
    read=lazy("trackkit.io.models.shape:load_model"),
    check=lazy(f"{__name__}.tracker:as_shape_model"),
)
SPECS = [
    TrackerSpec(
        name,
        f"{__name__}.tracker:{class_name}",
        required=(POINTS,),
        optional=(SHAPE_MODEL, KEYFRAMES),
    )
    for name, class_name in (
        ("landmarks", "LandmarkTracker"),
        ("landmarks_deep", "DeepLandmarkTracker"),
    )
]
