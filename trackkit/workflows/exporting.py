"""Writing a run's boxes and masks as another tool's labels."""

import logging
from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path

import cv2
import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.files import atomic_write, check_not_input
from trackkit.io.labels import coco, cvat, motchallenge, yolo
from trackkit.io.labels.objects import Export
from trackkit.io.labels.reading import read_objects
from trackkit.io.tracks.masks import mask_files, read_mask
from trackkit.types import Mask
from trackkit.workflows.finished_runs import RunOfTable

WRITERS: dict[str, Callable[[Path, Export], int]] = {
    "mot": motchallenge.write,
    "cvat": cvat.write,
    "coco": coco.write,
    "yolo": yolo.write,
}

log = logging.getLogger(__name__)


def export_labels(
    tracks: Path,
    kind: str,
    output: Path,
    label: str = "object",
    size: tuple[int, int] | None = None,
    images: Path | None = None,
) -> int:
    """Write a table of boxes as labels, and return the number of boxes written.

    Args:
        tracks: A run's `tracks.csv`. Its masks and its record are found beside it.
        kind: A key of `WRITERS`.
        output: The file to write, or for `yolo` the folder.
        label: The name of the objects' class.
        size: The frames' width and height in pixels. By default they are the video's.
        images: A folder for the labelled frames as JPEG files, or None to write none.
    """
    check_not_input(output, tracks)
    run, objects = RunOfTable(tracks), read_objects(tracks)
    if objects.boxes is None:
        raise TrackkitError(f"{tracks}: it has no boxes. Export a view's tracks.csv.")
    check_not_input(output, run.outputs.record, *map(Path, run.record.inputs))
    # Masks that an earlier run left in the folder are not this one's.
    files = mask_files(run.outputs.masks) if run.record.given.get("masks") else {}
    labels_of = lru_cache(1)(read_mask)

    def mask_of(frame: int, name: str) -> Mask | None:
        if frame not in files or not name.isdecimal():
            return None
        mask = labels_of(files[frame]) == int(name) + 1
        return mask if mask.any() else None

    size_of = cache(lambda: size or run.frame_size(". Give that with --image-size"))
    export = Export(objects, run.outputs.stem, label, size_of, mask_of)
    count = WRITERS[kind](output, export)
    if count < len(objects.frames):
        message = "%s: %d boxes are left out, since they are occluded or outside the picture."
        log.info(message, tracks, len(objects.frames) - count)
    if images:
        _write_pictures(run, export, images)
    return count


def _write_pictures(run: RunOfTable, export: Export, folder: Path) -> None:
    numbers = np.unique(export.visible().frames).tolist()
    for frame in run.footage("--images").frames_at(numbers):
        with atomic_write(folder / f"{export.frame_name(frame.index)}.jpg") as draft:
            draft.write_bytes(cv2.imencode(".jpg", frame.image)[1].tobytes())
