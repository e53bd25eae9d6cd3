"""Detectors that give each target's pixels and the animals' number, as `animals` needs."""

from abc import abstractmethod
from typing import Any

import cv2
import numpy as np

from trackkit.detect.census import Census, take_census
from trackkit.detect.protocol import Detections, Detector, Foreground, Setup
from trackkit.detect.sampling import arena_labels, sample_frames, shrunk
from trackkit.errors import TrackkitError, counted
from trackkit.observe.bodies import AREA, WIDTH, Bodies, find_bodies, labelled_bodies
from trackkit.types import Floats, Frame, Image, Indices

_SAMPLES = 25
_PAINTED_WIDTH = 8  # Pixels. The picture is shrunk for as long as a usual body stays this wide.


class BodyDetector(Detector):
    """Finds bodies in a shrunk picture, and knows how many animals there are.

    Attributes:
        step: The factor by which a frame is shrunk.
        arenas: (height, width) each shrunk pixel's arena, from 1, or 0 outside them all.
        census: The animals, with areas in shrunk pixels.
        appearance_size: The number of features in each detection's `appearance`.
    """

    step: int
    arenas: Image
    census: Census
    appearance_size: int

    @abstractmethod
    def detect(self, frame: Frame) -> Detections:
        """Find the bodies, which must be in the result's `foreground`."""

    def find(self, frame: Frame) -> Detections:
        """Call `detect`. A damaged frame has a foreground with no bodies."""
        if not frame.damaged:
            return self.detect(frame)
        blank = np.zeros(self.arenas.shape, np.uint8)
        return self._detections(Foreground(blank, 0, None, find_bodies(blank, 0), self.step))

    def _detections(self, foreground: Foreground, **fields: Any) -> Detections:
        """Give a foreground's bodies in the frame's own pixels."""
        assert foreground.bodies is not None
        ellipses = foreground.bodies.values[:, : AREA + 1] * self._ellipse_units
        boxes = self.step * foreground.bodies.boxes
        return Detections(boxes, ellipses=ellipses, foreground=foreground, **fields)

    @property
    def _ellipse_units(self) -> Floats:
        return np.array([self.step, self.step, 1, self.step, self.step, self.step**2], float)

    def describe(self, found: Detections) -> str:
        """Set the bodies beside the count."""
        return f"{len(found)} found, for {counted(len(self.census.areas), 'animal')}"


def arenas_of(bodies: Bodies, arenas: Image) -> Indices:
    """Return the (M,) number of each body's arena from 0, given each pixel's from 1."""
    columns, rows = bodies.values[:, :2].astype(int).T
    numbers = arenas[rows, columns]
    for index in np.flatnonzero(numbers == 0).tolist():  # A bent body's middle may be outside.
        numbers[index] = arenas[bodies.pixels(index)][0]
    return numbers - 1


class PaintedBodies(BodyDetector):
    """Makes bodies of any detector's finds, by painting their ellipses."""

    state_fields = {"detector": "_detector"}

    def __init__(self, first: Frame, setup: Setup, detector: Detector) -> None:
        """Count and size the animals in samples of the run."""
        super().__init__(first, setup)
        self._detector, state = detector, detector.save()
        frames = sample_frames(first, setup, _SAMPLES)
        samples = [found for frame in frames if (found := detector.find(frame)) is not None]
        detector.restore(state)
        sizes = (found.appearance.shape[1] for found in samples if found.appearance is not None)
        self.appearance_size = max(sizes, default=0)
        widths = [width for found in samples for width in found.ellipses[:, WIDTH]]
        step = int(np.median(widths or [0]) / _PAINTED_WIDTH)
        self.step = min(max(step, 1), *first.image.shape[:2])
        self.arenas = arena_labels(setup, shrunk(first.image, self.step), self.step)
        by_arena: list[list[Floats]] = [[] for _ in range(self.arenas.max())]
        for bodies in map(self._paint, samples or [Detections()]):
            numbers = arenas_of(bodies, self.arenas)
            for number, sightings in enumerate(by_arena):
                sightings.append(bodies.values[numbers == number])
        name = setup.footage.name
        if not (census := take_census(by_arena, setup.inputs.get("count", 0), name)):
            raise TrackkitError(f"{name}: no animal was found. {detector.explain_no_target()}")
        self.census = census

    def _paint(self, found: Detections) -> Bodies:
        labels = np.zeros(self.arenas.shape, np.int32)
        for number, (x, y, angle, length, width, _) in enumerate(found.ellipses.tolist(), 1):
            centre = x / self.step - 0.5, y / self.step - 0.5
            axes = length / self.step, width / self.step
            cv2.ellipse(labels, (centre, axes, np.degrees(angle)), (number,), cv2.FILLED)
        labels[self.arenas == 0] = 0
        bodies = labelled_bodies(255 * (labels > 0).view(np.uint8), labels, len(found) + 1, 0)
        values = bodies.values[:, : AREA + 1]
        values[:] = found.ellipses[bodies.numbers - 1] / self._ellipse_units
        values[:, :2] = values[:, :2].clip(0, np.subtract(labels.shape[::-1], 1e-6))
        return bodies

    def detect(self, frame: Frame) -> Detections:
        """Paint what the detector finds."""
        found = self._detector.find(frame) or Detections()
        bodies = self._paint(found)
        foreground = Foreground(
            255 * (bodies.labels > 0).view(np.uint8), 0, None, bodies, self.step
        )
        kept = bodies.numbers - 1
        appearance = None if found.appearance is None else found.appearance[kept]
        return self._detections(foreground, scores=found.scores[kept], appearance=appearance)

    def explain_no_target(self) -> str:
        """Give the detector's explanation."""
        return self._detector.explain_no_target()
