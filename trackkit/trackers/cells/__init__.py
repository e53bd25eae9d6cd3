"""`cells`: cells that differ in brightness and shape, and divide."""

from dataclasses import replace

from trackkit.trackers.inputs import ARENA, DETECTIONS, DETECTOR, KEYFRAMES, MASKS, SIZE
from trackkit.trackers.spec import TrackerSpec, lazy

LABEL_IMAGES = replace(
    DETECTIONS,
    read=lazy("trackkit.io.label_images:read_label_images"),
    check=lazy("trackkit.io.label_images:as_label_images"),
)
SPECS = [
    TrackerSpec(
        "cells",
        f"{__name__}.tracker:CellsTracker",
        optional=(SIZE, LABEL_IMAGES, ARENA, DETECTOR, KEYFRAMES, MASKS),
    )
]
