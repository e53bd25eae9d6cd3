"""A folder of YOLO labels: a text file for each frame, with coordinates in shares of the frame."""

import logging
import re
from pathlib import Path

import cv2
import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.files import check_replaceable, read_text, reporting_os_errors, write_text
from trackkit.io.formats import Format, Opened, numbers_in_names
from trackkit.io.labels.objects import (
    TABLE_RANK,
    Export,
    Objects,
    box_around,
    frames_from_zero,
    from_centres,
)
from trackkit.io.tables.cells import to_number
from trackkit.io.training_sets import Dataset, class_names, files_of_stem
from trackkit.types import Floats, Mask

MAX_FILES = 10**6
_MAX_FILE_BYTES = 2**24

log = logging.getLogger(__name__)


def label_files(folder: Opened) -> list[Path]:
    """List the label files of a folder, or else of its `labels` or `obj_train_data`."""
    found = [
        path
        for path in (folder.files(".txt") if folder.entries else ())
        if re.search("[0-9]", path.stem) and not path.stem.lower().startswith("readme")
    ]
    inner = (p for p in folder.entries if p.name in ("labels", "obj_train_data") and p.is_dir())
    return found or next((label_files(Opened(path)) for path in inner), [])


def read(folder: Opened) -> Objects:
    """Read rows of a class, and a box or a polygon, which a score and an id may follow."""
    if len(files := label_files(folder)) > MAX_FILES:
        raise TrackkitError(f"{folder.path}: it is past the limit of {MAX_FILES:,} label files.")
    numbered = zip(_frames(folder.path, files), files, strict=True)
    rows = [(frame, *row) for frame, path in numbered for row in _rows(path)]
    values = [row[2] for row in rows]
    has_id = _rows_with_ids(values)
    ids = _ids(folder.path, values, has_id)
    values = [row[:-1] if is_marked else row for row, is_marked in zip(values, has_id, strict=True)]
    if has_keypoints := _have_keypoints(values):
        log.warning("%s: its keypoints are left out, and only its boxes are read.", folder.path)
    boxes, scores = [], []
    for numbers in values:
        is_box = has_keypoints or len(numbers) < 6
        boxes.append(
            from_centres(numbers[:4]) if is_box else box_around(numbers[: len(numbers) // 2 * 2])
        )
        scores.append(numbers[-1] if len(numbers) % 2 and not has_keypoints else 1)
    names = {str(number): name for number, name in enumerate(class_names(files[0].parent))}
    objects = Objects.of_boxes([row[0] for row in rows], ids, boxes, scores)
    return objects.with_classes([names.get(row[1], row[1]) for row in rows])


def stems_by_frame(folder: Opened) -> dict[int, str]:
    """Give the stem of the label file that `read` takes for each frame."""
    files = label_files(folder)
    return dict(zip(_frames(folder.path, files), (path.stem for path in files), strict=True))


def _rows_with_ids(rows: list[Floats]) -> Mask:
    """Mark the rows whose last number is an id, and no score or visibility."""
    lengths, last = np.array([len(row) for row in rows]), np.array([row[-1] for row in rows])
    is_whole = (lengths > 4) & (last >= 1) & (last % 1 == 0)
    if (last[is_whole] > 2).any():
        return is_whole & (last[~is_whole] <= 2).all()
    is_longer = lengths > lengths[~is_whole].max(initial=0)
    return is_whole & (lengths < 7).all() & is_longer[is_whole].all()


def _ids(folder: Path, rows: list[Floats], has_id: Mask) -> list[str]:
    """Give each row its id. Ultralytics writes none in a frame in which it has no track."""
    if not has_id.any():
        return [""] * len(rows)
    ids = np.array([row[-1] for row in rows])
    if count := int(np.sum(~has_id)):
        log.warning("%s: %d of its rows have no id, so each is a track of its own.", folder, count)
        ids[~has_id] = ids[has_id].max() + 1 + np.arange(count)
    return [f"{number:.0f}" for number in ids]


def _frames(folder: Path, files: list[Path]) -> list[int]:
    if (numbers := numbers_in_names([path.name for path in files])) is None:
        raise TrackkitError(
            f"{folder}: its files' names differ in more than a frame number. Keep one video's."
        )
    pairs = zip(files, numbers, strict=True)
    # Ultralytics counts a video's frames from 1, and does not pad the numbers.
    if min(numbers) > 0 and all(path.stem.endswith(f"_{number}") for path, number in pairs):
        log.info("%s: %s is frame %d, counted from 0.", folder, files[0].name, numbers[0] - 1)
        return [number - 1 for number in numbers]
    return frames_from_zero(folder, np.array(numbers)).tolist()


def _rows(path: Path) -> list[tuple[str, Floats]]:
    """Read each row's class and its numbers. An empty file is a frame with no object."""
    with reporting_os_errors(path, "read"):
        text = read_text(path, _MAX_FILE_BYTES) if path.stat().st_size else ""
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        cells = line.split() if re.search(r"[^,\s]\s+\S", line) else line.replace(",", " ").split()
        if cells and not cells[0].startswith("#"):
            values = np.array([to_number(cell, ",") for cell in cells[1:]])
            if len(values) < 4 or not (np.abs(values) < 1e9).all():
                raise TrackkitError(f"{path}, line {number}: it needs a class, x, y, w and h.")
            rows.append((cells[0], values))
    return rows


def _have_keypoints(rows: list[Floats]) -> bool:
    """Tell a box with points inside it from a polygon, whose second corner is no size."""
    if len(lengths := {len(row) for row in rows}) != 1 or min(lengths) < 7:
        return False
    values = np.array(rows[:1000])
    for step in (3, 2):
        count = (values.shape[1] - 4) // step
        keypoints = values[:, 4 : 4 + count * step].reshape(len(values), count, step)
        points = keypoints[..., :2]
        is_inside = np.abs(points - values[:, None, :2]) <= 0.6 * values[:, None, 2:4]
        is_near = np.asarray(is_inside.all(axis=2) | ~points.any(axis=2))
        if step == 3 and (is_sure := keypoints[..., 2] >= 0.5).mean() > 0.2:
            is_near = is_near[is_sure]  # An unsure keypoint may lie anywhere.
        # A small polygon's second corner is beside its first, and would make a huge box.
        is_corner = np.abs(values[:, 2:4] - values[:, :2]) <= 2 * np.ptp(points, axis=1)
        is_in_frame = (values[:, :2] + values[:, 2:4] / 2 <= 1.01).all()
        if is_near.mean() > 0.95 and is_in_frame and is_corner.all(axis=1).mean() < 0.9:
            return True
    return False


def write(folder: Path, export: Export) -> int:
    """Write each frame's visible boxes, as outlines if there are masks. Return their number."""
    objects, size = export.visible(), np.array(export.size())
    assert objects.boxes is not None
    rows = list(zip(objects.frames.tolist(), objects.ids, objects.boxes, strict=True))
    outlines = [_outline(export.mask(frame, name)) for frame, name, _ in rows]
    has_masks = any(outline is not None for outline in outlines)
    dataset = Dataset.at(folder, export)
    texts: dict[Path, str] = {}
    numbers = map(dataset.classes.index, export.classes_of(objects))
    for (frame, _, box), outline, number in zip(rows, outlines, numbers, strict=True):
        if outline is None:  # Ultralytics does not take boxes and outlines in one dataset.
            corners = box[:2] + box[2:] * [(0, 0), (1, 0), (1, 1), (0, 1)]
            outline = corners if has_masks else np.array([box[:2] + box[2:] / 2, box[2:]])
        path = folder / f"{export.frame_name(frame)}.txt"
        line = " ".join(f"{value:.6f}" for value in (outline / size).ravel())
        texts[path] = f"{texts.get(path, '')}{number} {line}\n"
    stale = set(files_of_stem(folder, export.stem)) - set(texts)
    texts |= dataset.descriptions()
    for path in (*texts, *stale):
        check_replaceable(path)
    for path, text in texts.items():
        write_text(path, text)
    with reporting_os_errors(folder, "write"):
        for path in stale:
            path.unlink()
    return len(rows)


def _outline(mask: Mask | None) -> Floats | None:
    """Trace a mask as one (N, 2) polygon, which goes out to each further piece and back."""
    if mask is None:
        return None
    found = cv2.findContours(mask.astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    if not (pieces := [piece[:, 0] + 0.5 for piece in found if len(piece) > 2]):
        return None
    if len(pieces) == 1:
        return pieces[0]
    return np.vstack([part for piece in pieces for part in (piece, piece[:1], pieces[0][:1])])


FORMAT = Format(
    "a folder of YOLO labels", lambda file: bool(label_files(file)), read, TABLE_RANK + 3
)
