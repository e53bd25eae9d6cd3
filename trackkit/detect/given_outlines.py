"""The cells in another program's label images."""

import numpy as np

from trackkit.detect.cells import as_detections
from trackkit.detect.protocol import AREA, Detections, Detector, Setup
from trackkit.errors import TrackkitError, counted, option
from trackkit.observe.cells import ellipses_of
from trackkit.types import Frame

_SAMPLES = 5


class OutlineDetector(Detector):
    """Hands on the labelled regions of each frame."""

    def __init__(self, first: Frame, setup: Setup) -> None:
        """Check that there is one label image of the right size for each frame."""
        super().__init__(first, setup)
        self._images, self._source = (
            setup.inputs["detections"],
            setup.inputs.source_of("detections"),
        )
        footage, count = setup.footage, len(self._images)
        if footage.length and count != footage.length:
            footage.warn(
                f"it has {footage.length} frames, and {self._source} has {count}. "
                "They are paired from the first on."
            )

    def usual_size(self) -> float:
        """Return the cells' median diameter in a few frames, in pixels."""
        numbers = np.unique(np.linspace(0, len(self._images) - 1, _SAMPLES).astype(int))
        areas = np.concatenate([ellipses_of(self._images[n])[:, AREA] for n in numbers.tolist()])
        if not len(areas):
            raise TrackkitError(
                f"{self._source}: no cell is labelled in it. Give {option('size')}."
            )
        return 2 * float(np.sqrt(np.median(areas) / np.pi))

    def detect(self, frame: Frame) -> Detections:
        """Describe the frame's regions. Their widths stand in for their `strengths`."""
        if frame.index >= len(self._images):
            return Detections()
        if (outlines := self._images[frame.index]).shape != frame.image.shape[:2]:
            sizes = ("x".join(map(str, image.shape[1::-1])) for image in (outlines, frame.image))
            raise TrackkitError(
                "{}: its pictures are {}, and the frames {}.".format(self._source, *sizes)
            )
        ellipses = ellipses_of(outlines)
        return as_detections(ellipses, np.sqrt(ellipses[:, AREA]), outlines)

    def describe(self, found: Detections) -> str:
        """Count the cells."""
        return counted(len(found), "cell")

    def explain_no_target(self) -> str:
        """Say what may be wrong with the labels."""
        return "No region of the label images lasts for several frames."
