"""The boxes of another program's detector, from a file or pushed with each frame."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from trackkit.detect.classes import chosen_classes
from trackkit.detect.protocol import Detections, Detector, Setup
from trackkit.errors import CallError, TrackkitError, option
from trackkit.io.footage.frame_source import Source
from trackkit.io.formats import Opened
from trackkit.io.labels import yolo
from trackkit.io.labels.objects import are_normalised, warn_of_classes
from trackkit.io.labels.reading import labels_format, read_objects
from trackkit.run_setup import InputValues
from trackkit.types import Floats, Frame

_LONGEST_STRIDE = 1000  # Assumed between the first pushed detections and the second.

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class GivenBoxes:
    """The boxes of all views and frames.

    Attributes:
        rows: (N, 7) rows of camera, frame, x, y, w, h and a score from 0 to 1. With `names`, an
            eighth column has the index of each one's class.
        stems: The stem of each frame's label file, if the boxes are from a folder of those.
        names: The names of the classes, if the boxes have any.
    """

    rows: Floats
    stems: Mapping[int, str] = field(default_factory=dict)
    names: tuple[str, ...] = ()

    def by_frame(self, view: int, footage: Source, size: tuple[int, int]) -> dict[int, Floats]:
        """Return one view's rows by frame, from their boxes on, which are in pixels.

        Warn if they do not fit `footage`, whose frames have the width and height `size`.
        """
        rows = self.rows[self.rows[:, 0] == view]
        pictures = {path.stem: number for number, path in enumerate(footage.files)}
        is_one_each = 1 < len(pictures) == len(footage.files) == footage.length
        if self.stems and is_one_each and pictures.keys() >= {*self.stems.values()}:
            log.info("%s: each label file goes with the picture of its name.", footage.name)
            rows[:, 1] = [pictures[self.stems[int(frame)]] for frame in rows[:, 1]]
        if are_normalised(rows[:, 2:6]):
            log.info("%s: the detections are in shares of the frame, and are scaled.", footage.name)
            rows[:, 2:6] *= np.tile(size, 2)
        elif len(rows) and np.mean((rows[:, 2:4] > size).any(axis=1)) > 0.1:
            message = "%s: many detections lie outside its %dx%d frames. Are they for this size?"
            log.warning(message, footage.name, *size)
        if not len(rows):
            log.warning("%s: the detections have no box for it.", footage.name)
        elif footage.length and (last := rows[:, 1].max()) >= footage.length:
            message = "%s: it has %d frames, and the detections reach frame %d. Are they its own?"
            log.warning(message, footage.name, footage.length, last)
        rows = rows[np.argsort(rows[:, 1], kind="stable")]
        frames, starts = np.unique(rows[:, 1].astype(int), return_index=True)
        return dict(zip(frames.tolist(), np.split(rows[:, 2:], starts[1:]), strict=False))


class GivenDetector(Detector):
    """Hands on the given boxes, and tells the frames that were skipped from the empty ones."""

    def __init__(self, first: Frame, setup: Setup) -> None:
        super().__init__(first, setup)
        self._by_frame: dict[int, Floats] = {}
        self._names = self._wanted = np.zeros(0, str)
        if given := setup.inputs.get("detections"):
            source, self._names = setup.inputs.source_of("detections"), np.array(given.names, str)
            self._wanted = np.array(chosen_classes(setup.inputs, given.names, source), str)
            if "calibrations" in setup.inputs:
                warn_of_classes(source, given.names)
            height, width = first.image.shape[:2]
            self._by_frame = given.by_frame(setup.view, setup.footage, (width, height))
        if first.detections is not None:
            self._by_frame = {}
        self._detected_frames, self._pushes = np.array(sorted(self._by_frame), int), 0
        steps = np.diff(self._detected_frames)
        self._stride = int(np.quantile(steps, 0.1, method="lower")) if len(steps) > 2 else 1

    @classmethod
    def check(cls, inputs: InputValues) -> None:
        """Refuse classes that the boxes do not have."""
        if "classes" in inputs and not cls.has_labels(inputs):
            source = inputs.source_of("detections")
            raise CallError(f"{source}: it has no classes, so leave out {option('classes')}.")
        if "classes" in inputs:
            chosen_classes(inputs, inputs["detections"].names, inputs.source_of("detections"))

    @classmethod
    def has_labels(cls, inputs: InputValues) -> bool:
        """Tell whether the boxes have classes."""
        return "detections" in inputs and bool(inputs["detections"].names)

    def find(self, frame: Frame) -> Detections | None:
        """Call `detect` even for a damaged frame, whose boxes are still known."""
        return self.detect(frame)

    def detect(self, frame: Frame) -> Detections | None:
        """Return the frame's boxes, or None if the detector ran only on every nth frame."""
        if (rows := frame.detections) is not None:
            self._note_push(frame.index)
        elif self._is_skipped(frame.index):
            return None
        else:
            rows = self._by_frame.get(frame.index, np.zeros((0, 5)))
        if rows.shape[1] == 5:
            return Detections(rows[:, :4], rows[:, 4])
        labels = self._names[rows[:, 5].astype(int)]
        kept = np.isin(labels, self._wanted)
        return Detections(rows[kept, :4], rows[kept, 4], labels=labels[kept].tolist())

    def _note_push(self, index: int) -> None:
        if self._pushes:
            self._stride = min(self._stride, index - self._detected_frames[-1])
        else:
            self._stride = _LONGEST_STRIDE
        self._detected_frames, self._pushes = np.array([index]), self._pushes + 1

    def _is_skipped(self, index: int) -> bool:
        before = self._detected_frames[: np.searchsorted(self._detected_frames, index, "right")]
        return bool(len(before) and (index - before[-1]) % self._stride)

    def explain_no_target(self) -> str:
        """Say what may be wrong with the boxes."""
        return "The detections are too few or too weak, or are numbered for other frames."


def read_detections(path: Path) -> GivenBoxes:
    """Read a detector's boxes from a file or a folder, in any format that we know."""
    found = read_objects(path)
    if found.boxes is None:
        raise TrackkitError(f"{path}: it has no boxes. It needs the columns frame,x,y,w,h.")
    rows = np.column_stack([found.cameras, found.frames, found.boxes, found.scores])
    is_yolo = path.is_dir() and labels_format(folder := Opened(path)) is yolo.FORMAT
    rows, stems = as_view_detections(rows).rows, yolo.stems_by_frame(folder) if is_yolo else {}
    if found.classes is None:
        return GivenBoxes(rows, stems)
    names, numbers = np.unique(found.classes, return_inverse=True)
    return GivenBoxes(np.column_stack([rows, numbers]), stems, tuple(names.tolist()))


def as_detections(given: ArrayLike | GivenBoxes, has_camera: bool = False) -> GivenBoxes:
    """Check rows of frame, x, y, w, h and optionally a score, after a camera if `has_camera`.

    Rows without a usable box are dropped. Scores of both signs are taken for log odds, and
    others that are not probabilities count by their rank.
    """
    if isinstance(given, GivenBoxes):
        return given
    try:
        rows = np.array(given, float) if np.size(given) else np.zeros((0, 5 + has_camera))
    except (TypeError, ValueError):
        rows = np.zeros(0)
    if rows.ndim != 2 or rows.shape[1] - has_camera not in (5, 6):
        raise CallError(
            f"Detections are rows of {'camera, ' * has_camera}frame, x, y, w, h and a score."
        )
    rows = np.pad(rows, ((0, 0), (not has_camera, 6 + has_camera - rows.shape[1])))
    rows = rows[np.isfinite(rows[:, :6]).all(axis=1) & (rows[:, 4:6] > 0).all(axis=1)]
    scores = np.nan_to_num(rows[:, 6], nan=1.0)
    if not len(rows) or np.ptp(scores) == 0:
        scores = np.ones(len(rows))
    elif scores.min() < 0 < np.quantile(scores, 0.75):  # They are margins, or log odds.
        scores = expit(2.5 * scores)
    elif scores.min() < 0 or scores.max() > 1:
        scores = 0.5 + 0.5 * (np.searchsorted(np.sort(scores), scores, "right") / len(rows)) ** 0.4
    rows[:, 6] = scores
    return GivenBoxes(rows)


def as_view_detections(given: ArrayLike | GivenBoxes) -> GivenBoxes:
    """Check rows of camera, frame, x, y, w, h and optionally a score."""
    return as_detections(given, has_camera=True)


def check_camera_numbers(inputs: InputValues, views: int) -> None:
    """Refuse detections from a camera that is not among the run's `views`."""
    if "detections" in inputs and (last := inputs["detections"].rows[:, 0].max(initial=0)) >= views:
        raise TrackkitError(
            f"{inputs.source_of('detections')}: it has camera {last:g}, and the views count from "
            f"0 to {views - 1}."
        )
