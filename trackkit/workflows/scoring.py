"""Scoring a result file against a truth file."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.evaluate.boxes import score_boxes
from trackkit.evaluate.landmarks import score_landmarks
from trackkit.evaluate.objects import score_tracks
from trackkit.geometry.boxes import centres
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
    radius: float | None = None,
) -> dict[str, float]:
    """Score a result file with the metrics that suit the truth: objects, landmarks or one box.

    Args:
        result: The tracker's output.
        truth: The ground truth.
        track: The id of the one track to score, if there are several.
        start: The first frame to score.
        end: The frame before which to stop, or None for the end of the truth.
        radius: The distance within which positions match. By default it is 1 m on the ground,
            and half the result's usual body length in pixels.

    Returns:
        The scores of `score_tracks`, `score_landmarks` or `score_boxes`.
    """
    if track is None and holds_objects(truth):
        return _score_objects(result, truth, start, np.inf if end is None else end, radius)
    if holds_landmarks(truth):
        labels = read_shapes(truth)
        numbers = labels.frame_numbers[:, None, None]
        out_of_range = (numbers < start) | (numbers >= (np.inf if end is None else end))
        labels = replace(labels, points=np.where(out_of_range, np.nan, labels.points))
        return score_landmarks(read_shapes(result, None if track is None else str(track)), labels)
    result_boxes, true_boxes = read_boxes(result, track), read_boxes(truth, track)
    in_range = (true_boxes.frames >= start) & (true_boxes.frames < (np.inf if end is None else end))
    frames = true_boxes.frames[in_range & np.isfinite(true_boxes.boxes[:, 0])]
    if not len(frames):
        raise TrackkitError(f"{truth}: it has no box in the frames to be scored.")
    scores = score_boxes(result_boxes.at(frames), true_boxes.at(frames))
    if scores["missing"]:
        log.warning(
            "%s: no box in %d of the truth's %d frames, which count as misses. To score a part, "
            "use --start and --end.",
            *(result, scores["missing"], scores["frames"]),
        )
    if end is None and (unscored := np.sum(result_boxes.frames > true_boxes.frames[-1])):
        log.warning(
            "%s: it ends early, so %d frames of %s are not scored.", truth, unscored, result
        )
    return scores


def _score_objects(
    result: Path, truth: Path, start: int, end: float, radius: float | None
) -> dict[str, float]:
    """Score many objects by their boxes if both files have them, and else by positions."""
    result_objects, true_objects = read_objects(result), read_objects(truth, truth=True)
    if result_objects.boxes is not None and true_objects.boxes is not None:
        result_rows = _rows(result, result_objects, result_objects.boxes)
        true_rows = _rows(truth, true_objects, true_objects.boxes)
    elif result_objects.positions is not None and true_objects.positions is not None:
        result_rows = _rows(result, result_objects, result_objects.positions)
        true_rows = _rows(truth, true_objects, true_objects.positions)
    elif true_objects.positions is not None:
        places, usual_radius = _places_in_pixels(result_objects)
        if radius is None:
            radius = usual_radius
            log.info("Positions match within %.1f pixels. To choose that, give --radius.", radius)
            positions = true_objects.positions
            if len(places) and (
                np.mean(positions < 0) > 0.1 or positions.max(initial=0) < 2 * radius
            ):
                raise TrackkitError(
                    f"{result}: it has boxes, and {truth} seems to have places on the ground. "
                    "Score like with like, "
                    "or give --radius if they are pixels."
                )
        result_rows = _rows(result, result_objects, places)
        true_rows = _rows(truth, true_objects, true_objects.positions)
    else:
        raise TrackkitError(
            f"{result}: it has places on the ground, and {truth} has boxes. Score like with like."
        )
    # Truth that labels every nth frame says nothing of the frames between.
    labelled_frames = np.unique(true_objects.frames)
    stride = max(int(np.gcd.reduce(np.diff(labelled_frames))), 1)
    result_rows, true_rows = (
        rows[(rows[:, 0] >= start) & (rows[:, 0] < end)] for rows in (result_rows, true_rows)
    )
    if not len(true_rows):
        raise TrackkitError(f"{truth}: it has no object in the frames to be scored.")
    return score_tracks(
        result_rows[(result_rows[:, 0] - labelled_frames[0]) % stride == 0],
        true_rows,
        1.0 if radius is None else radius,
    )


def _places_in_pixels(objects: Objects) -> tuple[Floats, float]:
    """Return the (N, 2) centroids, or else the boxes' centres, and half their usual length."""
    assert objects.boxes is not None
    bodies = objects.bodies
    if bodies is None or not np.isfinite(bodies).all():
        bodies = np.column_stack([centres(objects.boxes), objects.boxes[:, 2:].max(axis=1)])
    return bodies[:, :2], float(np.median(bodies[:, 2])) / 2 if len(bodies) else 1.0


def _rows(path: Path, objects: Objects, values: Floats) -> Floats:
    """Build rows of frame, numeric id and `values`, and refuse an id that repeats in a frame."""
    rows = np.column_stack([objects.frames, np.unique_inverse(objects.ids).inverse_indices, values])
    pairs, counts = np.unique(rows[:, :2], axis=0, return_counts=True)
    if (counts > 1).any():
        raise TrackkitError(
            f"{path}: an id has several rows in frame {pairs[np.argmax(counts), 0]:.0f}, "
            "counted from 0. "
            "Scoring takes tracks, not detections, and one camera at a time."
        )
    return rows
