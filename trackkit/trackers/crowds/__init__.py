"""Many targets that come and go: in the picture (`blobs`), or on the ground (`multicam`)."""

from dataclasses import replace

from trackkit.trackers.inputs import CALIBRATIONS, DETECTOR, KEYFRAMES
from trackkit.trackers.spec import Input, TrackerSpec, lazy

DETECTIONS = Input(
    "detections",
    "A detector's boxes, for blobs or multicam.",
    read=lazy("trackkit.detect.given:read_detections"),
    check=lazy("trackkit.detect.given:as_detections"),
)
VIEW_DETECTIONS = replace(DETECTIONS, check=lazy("trackkit.detect.given:as_view_detections"))
SPECS = [
    TrackerSpec(
        "blobs", f"{__name__}.blobs:BlobsTracker", optional=(DETECTIONS, DETECTOR, KEYFRAMES)
    ),
    TrackerSpec(
        "multicam",
        f"{__name__}.multicam:MulticamTracker",
        required=(CALIBRATIONS,),
        optional=(VIEW_DETECTIONS, DETECTOR),
    ),
]
