"""Scoring a result file against a truth file."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.evaluate.boxes import score_boxes
from trackkit.evaluate.landmarks import score_landmarks
from trackkit.evaluate.objects import score_tracks
from trackkit.io.boxes import read_boxes
from trackkit.io.landmarks.reading import holds_landmarks, read_shapes
from trackkit.io.objects import Objects, holds_objects, read_objects
from trackkit.types import Floats

log = logging.getLogger(__name__)


def score_files(
    result: Path,
    truth: Path,
    track: int | None = None,
    start: int = 0,
    end: int | None = None,
    radius: float = 1.0,
) -> dict[str, float]:
    """The scores over the truth's frames from `start` up to `end`, of whatever kind it is."""
    if track is None and holds_objects(truth):
        return _score_objects(result, truth, start, np.inf if end is None else end, radius)
    if holds_landmarks(truth):
        labels = read_shapes(truth)
        numbers = labels.frame_numbers[:, None, None]
        outside = (numbers < start) | (numbers >= (np.inf if end is None else end))
        labels = replace(labels, points=np.where(outside, np.nan, labels.points))
        return score_landmarks(read_shapes(result, None if track is None else str(track)), labels)
    found, true = read_boxes(result, track), read_boxes(truth, track)
    chosen = (true.frames >= start) & (true.frames < (np.inf if end is None else end))
    frames = true.frames[chosen & np.isfinite(true.boxes[:, 0])]
    if not len(frames):
        raise TrackkitError(f"{truth}: it has no box in the frames to be scored.")
    scores = score_boxes(found.at(frames), true.at(frames))
    if scores["missing"]:
        log.warning(
            "%s: no box in %d of the truth's %d frames, which count as misses. To score a part, "
            "use --start and --end.",
            *(result, scores["missing"], scores["frames"]),
        )
    if end is None and (beyond := np.sum(found.frames > true.frames[-1])):
        log.warning("%s: it ends early, so %d frames of %s are not scored.", truth, beyond, result)
    return scores


def _score_objects(
    result: Path, truth: Path, start: int, end: float, radius: float
) -> dict[str, float]:
    found, true = read_objects(result), read_objects(truth, truth=True)
    if found.boxes is not None and true.boxes is not None:
        given, wanted = _rows(result, found, found.boxes), _rows(truth, true, true.boxes)
    elif found.places is not None and true.places is not None:
        given, wanted = _rows(result, found, found.places), _rows(truth, true, true.places)
    else:
        kinds = "boxes", "places on the ground"
        has, lacks = kinds if found.boxes is not None else kinds[::-1]
        raise TrackkitError(
            f"{result}: it has {has}, and {truth} has {lacks}. Score like with like."
        )
    # Truth that labels every nth frame says nothing of the frames between.
    labelled = np.unique(true.frames)
    stride = max(int(np.gcd.reduce(np.diff(labelled))), 1)
    given, wanted = (rows[(rows[:, 0] >= start) & (rows[:, 0] < end)] for rows in (given, wanted))
    if not len(wanted):
        raise TrackkitError(f"{truth}: it has no object in the frames to be scored.")
    return score_tracks(given[(given[:, 0] - labelled[0]) % stride == 0], wanted, radius)


def _rows(path: Path, objects: Objects, values: Floats) -> Floats:
    rows = np.column_stack([objects.frames, np.unique_inverse(objects.ids).inverse_indices, values])
    pairs, counts = np.unique(rows[:, :2], axis=0, return_counts=True)
    if (counts > 1).any():
        raise TrackkitError(
            f"{path}: an id has several rows in frame {pairs[np.argmax(counts), 0]:.0f}, "
            "counted from 0. "
            "Scoring takes tracks, not detections, and one camera at a time."
        )
    return rows
