"""Many targets that come and go: in the picture (`blobs`), or on the ground (`multicam`)."""

from dataclasses import replace

from trackkit.trackers.inputs import CALIBRATIONS, DETECTIONS, DETECTOR, KEYFRAMES
from trackkit.trackers.spec import TrackerSpec, lazy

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
