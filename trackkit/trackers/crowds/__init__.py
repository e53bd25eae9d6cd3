"""Many targets that come and go: in the picture (`blobs`), or on the ground (`multicam`)."""

from dataclasses import replace

from trackkit.trackers.inputs import CALIBRATIONS, KEYFRAMES
from trackkit.trackers.spec import Input, TrackerSpec, lazy

DETECTIONS = Input(
    "detections",
    "A detector's boxes, for blobs or multicam.",
    read=lazy(f"{__name__}.detections:read_detections"),
    check=lazy(f"{__name__}.detections:as_detections"),
)
VIEW_DETECTIONS = replace(DETECTIONS, check=lazy(f"{__name__}.detections:as_view_detections"))
SPECS = [
    TrackerSpec("blobs", f"{__name__}.blobs:BlobsTracker", optional=(DETECTIONS, KEYFRAMES)),
    TrackerSpec(
        "multicam",
        f"{__name__}.multicam:MulticamTracker",
        required=(CALIBRATIONS,),
        optional=(VIEW_DETECTIONS,),
    ),
]
