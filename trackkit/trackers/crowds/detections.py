"""Reading and checking a detector's boxes for a whole video."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from trackkit.errors import CallError, TrackkitError
from trackkit.io.footage.frame_source import Source
from trackkit.io.labels.objects import are_normalised
from trackkit.io.labels.reading import read_objects
from trackkit.trackers.protocol import InputValues
from trackkit.types import Floats

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Detections:
    """The boxes of all views and frames.

    Attributes:
        rows: (N, 7) rows of camera, frame, x, y, w, h and a score from 0 to 1.
    """

    rows: Floats

    def by_frame(self, view: int, footage: Source, size: tuple[int, int]) -> dict[int, Floats]:
        """Return one view's (N, 5) boxes and scores by frame, in pixels.

        Warn if they do not fit `footage`, whose frames have the width and height `size`.
        """
        rows = self.rows[self.rows[:, 0] == view]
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


def read_detections(path: Path) -> Detections:
    """Read a detector's boxes from a file or a folder, in any format that we know."""
    found = read_objects(path)
    if found.boxes is None:
        raise TrackkitError(f"{path}: it has no boxes. It needs the columns frame,x,y,w,h.")
    return as_view_detections(
        np.column_stack([found.cameras, found.frames, found.boxes, found.scores])
    )


def as_detections(given: ArrayLike | Detections, has_camera: bool = False) -> Detections:
    """Check rows of frame, x, y, w, h and optionally a score, after a camera if `has_camera`.

    Rows without a usable box are dropped. Scores of both signs are taken for log odds, and
    others that are not probabilities count by their rank.
    """
    if isinstance(given, Detections):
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
    return Detections(rows)


def as_view_detections(given: ArrayLike | Detections) -> Detections:
    """Check rows of camera, frame, x, y, w, h and optionally a score."""
    return as_detections(given, has_camera=True)


def check_camera_numbers(inputs: InputValues, views: int) -> None:
    """Refuse detections from a camera that is not among the run's `views`."""
    if "detections" in inputs and (last := inputs["detections"].rows[:, 0].max(initial=0)) >= views:
        raise TrackkitError(
            f"{inputs.source_of('detections')}: it has camera {last:g}, and the views count from "
            f"0 to {views - 1}."
        )
