"""Scoring a result file against a truth file."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.evaluate.boxes import score_boxes
from trackkit.evaluate.landmarks import score_landmarks
from trackkit.evaluate.objects import match_distractors, score_tracks
from trackkit.geometry.boxes import centres
from trackkit.io.formats import Opened
from trackkit.io.labels import motchallenge, named, runs, vot
from trackkit.io.labels.objects import DISTRACTOR, Objects, are_normalised, warn_of_classes
from trackkit.io.labels.one_target import BoxRows, read_boxes
from trackkit.io.labels.reading import labels_format, read_objects
from trackkit.io.landmarks.long import NAME_COLUMNS
from trackkit.io.landmarks.reading import holds_landmarks, read_shapes
from trackkit.types import Floats
from trackkit.workflows.finished_runs import RunOfTable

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
    RunOfTable(result).warn_if_unreliable()
    file, last = Opened(truth), np.inf if end is None else end
    if _is_labels(file):
        if track is not None:
            return _score_one_box(result, truth, track, start, end)
        found, true = read_objects(result), read_objects(file)
        scores = _score_objects(result, truth, found, true, start, last, radius)
        is_one_box = found.boxes is not None and len({*found.ids}) == len({*true.ids}) == 1
        return (_score_one_box(result, truth, None, start, end) if is_one_box else {}) | scores
    if track is None and _holds_objects(file):
        return _score_objects(
            result, truth, read_objects(result), read_objects(file), start, last, radius
        )
    if holds_landmarks(file):
        labels = read_shapes(truth)
        numbers = labels.frame_numbers[:, None, None]
        out_of_range = (numbers < start) | (numbers >= last)
        labels = replace(labels, points=np.where(out_of_range, np.nan, labels.points))
        return score_landmarks(read_shapes(result, None if track is None else str(track)), labels)
    return _score_one_box(result, truth, track, start, end)


def _is_labels(file: Opened) -> bool:
    """Tell whether a file is an annotation tool's, and may hold one object or many."""
    tables = None, named.FORMAT, runs.FORMAT, motchallenge.FORMAT, vot.FORMAT
    try:
        return labels_format(file) not in tables
    except TrackkitError:
        return False


def _holds_objects(file: Opened) -> bool:
    """Tell whether a file is in MOTChallenge's format, or has an id for each box or position."""
    try:
        if (found := labels_format(file)) in (None, vot.FORMAT) or file.path.is_dir():
            return found == motchallenge.FORMAT
        table = named.table_of(file)
    except TrackkitError:
        return False
    if not table.header:
        return bool(table.rows) and sum(map(bool, table.rows[0])) >= 6
    has_ids = table.first_of(named.FRAME_COLUMNS) and table.first_of(named.ID_COLUMNS)
    has_boxes = named.box_columns(table) is not None
    if not has_ids or (table.first_of(NAME_COLUMNS) not in (None, "particle") and not has_boxes):
        return False
    # A single track of boxes is the truth for a box tracker, which has other metrics.
    return not table.has("track", "w") or len(table.codes("track")[0]) > 1


def _frame_size(result: Path) -> tuple[int, int]:
    return RunOfTable(result).frame_size(", since the truth is in shares of the frame")


def _score_one_box(
    result: Path, truth: Path, track: int | None, start: int, end: int | None
) -> dict[str, float]:
    result_boxes, true_boxes = read_boxes(result, track), read_boxes(truth, track)
    if are_normalised(true_boxes.boxes[np.isfinite(true_boxes.boxes[:, 0])]):
        true_boxes = BoxRows(true_boxes.frames, true_boxes.boxes * np.tile(_frame_size(result), 2))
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
    result: Path,
    truth: Path,
    result_objects: Objects,
    labels: Objects,
    start: int,
    end: float,
    radius: float | None,
) -> dict[str, float]:
    """Score many objects by their boxes if both files have them, and else by positions."""
    for path, objects in ((result, result_objects), (truth, labels)):
        warn_of_classes(path, () if objects.classes is None else np.unique(objects.classes))
    if result_objects.boxes is not None and labels.boxes is not None:
        in_shares = are_normalised(result_objects.boxes), are_normalised(labels.boxes)
        if in_shares == (False, True):
            labels = labels.in_pixels(_frame_size(result))
        elif in_shares == (True, False):
            raise TrackkitError(f"{result}: its boxes are in shares of the frame. Give pixels.")
        result_objects = _without_distractors(result_objects, labels)
    true_objects = labels.counted()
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
                    "Score like with like, or give --radius if they are pixels."
                )
        result_rows = _rows(result, result_objects, places)
        true_rows = _rows(truth, true_objects, true_objects.positions)
    else:
        raise TrackkitError(
            f"{result}: it has places on the ground, and {truth} has boxes. Score like with like."
        )
    # Truth that labels every nth frame says nothing of the frames between.
    labelled_frames = np.unique(labels.frames)
    if (stride := max(int(np.gcd.reduce(np.diff(labelled_frames))), 1)) > 1:
        log.info("%s: it labels one frame in %d, so only those are scored.", truth, stride)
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


def _without_distractors(objects: Objects, labels: Objects) -> Objects:
    if labels.roles is None or not (is_distractor := labels.roles == DISTRACTOR).any():
        return objects
    assert objects.boxes is not None and labels.boxes is not None
    rows = np.column_stack([objects.frames, objects.boxes])
    true_rows = np.column_stack([labels.frames, labels.boxes])
    return objects.where(~match_distractors(rows, true_rows, is_distractor))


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
