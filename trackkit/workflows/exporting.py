"""Writing a run's boxes and masks as another tool's labels."""

import logging
from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path

import cv2
import numpy as np

from trackkit.analysis.results.lineage import has_lineage, lineage_of
from trackkit.errors import CallError, TrackkitError
from trackkit.geometry.boxes import centres
from trackkit.io.files import atomic_write, check_not_input, is_file, reporting_os_errors, same_file
from trackkit.io.footage.frame_source import Source
from trackkit.io.labels import coco, ctc, cvat, motchallenge, yolo
from trackkit.io.labels.objects import Export
from trackkit.io.labels.reading import read_objects
from trackkit.io.tracks.any_tool import read_tracks
from trackkit.io.tracks.masks import mask_files, read_mask, renumbered
from trackkit.io.training_sets import free_stem, note_source
from trackkit.render.bodies import paint_ellipses
from trackkit.track_table import LOST, TrackTable
from trackkit.types import Frame, Image, Indices, Mask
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
    label: str | None = None,
    size: tuple[int, int] | None = None,
    images: Path | None = None,
) -> int:
    """Write a table of boxes as labels, and return the number of boxes written.

    Args:
        tracks: A run's `tracks.csv`. Its masks and its record are found beside it.
        kind: A key of `WRITERS`, or `ctc`.
        output: The file to write, or for `yolo` and `ctc` the folder.
        label: One class for all the objects. By default each has its own, or else `object`.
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
    if kind == "ctc":
        if images:
            raise CallError("The challenge's results have no pictures, so leave out --images.")
        run.warn_if_unreliable()
        return _export_ctc(read_tracks(tracks), output, files, size_of(), run.video_length())
    source, stem = (*run.record.inputs, str(tracks.resolve()))[0], run.outputs.stem
    stem = free_stem(output, stem, source) if kind == "yolo" else stem
    objects = objects.with_classes(()) if label else objects
    export = Export(objects, stem, label or "object", size_of, mask_of, run.video_length, images)
    run.warn_if_unreliable()
    if images:
        footage = run.footage("--images")
        paths = _picture_paths(export, footage, images)
        if kind != "yolo":  # There, `free_stem` has kept other videos' pictures safe.
            _check_same_pictures(footage, paths)
    count = WRITERS[kind](output, export)
    if kind == "yolo":
        note_source(output, stem, source)
    if count < len(objects.frames):
        message = "%s: %d boxes are left out, since they are occluded or outside the picture."
        log.info(message, tracks, len(objects.frames) - count)
    if images:
        for frame in footage.frames_at(list(paths)):
            with atomic_write(paths[frame.index]) as draft:
                draft.write_bytes(_jpeg(frame))
    return count


def _export_ctc(
    table: TrackTable, folder: Path, masks: dict[int, Path], size: tuple[int, int], length: int
) -> int:
    """Write a run's own masks, or else an ellipse for each row that is not `lost`."""
    table = table.where(table.status_codes != LOST)
    if not len(table):
        raise TrackkitError(f"{table.source}: it has no rows to export.")
    names, ids = np.unique(table["track"], return_inverse=True)
    number_of = {str(name): number for number, name in enumerate(names.tolist())}
    cells = lineage_of(table) if has_lineage(table) else {}
    parents = {
        number_of[n]: number_of[cell.parent]
        for n, cell in cells.items()
        if cell.parent in number_of
    }
    has_shapes = all(name in table for name in ("heading", "length", "width"))
    angles = np.radians(table["heading"]) if has_shapes else np.zeros(len(table))
    sides = [table[name] for name in (("length", "width") if has_shapes else "wh")]
    assert table.boxes is not None
    ellipses = np.nan_to_num(np.column_stack([centres(table.boxes), angles, *sides]))
    order, count = np.argsort(table["frame"], kind="stable"), max(length, table["frame"].max() + 1)
    by_frame = np.split(order, np.searchsorted(table["frame"][order], np.arange(1, count)))

    def picture(frame: int, rows: Indices) -> Image:
        labels = np.zeros(size[::-1], np.int64)
        if frame in masks:
            labels = renumbered(
                read_mask(masks[frame]),
                dict(zip(table["track"][rows].tolist(), ids[rows].tolist(), strict=True)),
            )
            rows = rows[~np.isin(ids[rows] + 1, labels)]
        return np.where(
            labels > 0, labels, paint_ellipses(labels.shape, ellipses[rows], ids[rows] + 1)
        )

    return ctc.write(folder, map(picture, range(count), by_frame), count, parents)


def _picture_paths(export: Export, footage: Source, folder: Path) -> dict[int, Path]:
    """Name each labelled frame's picture. Refuse a folder in which they would join the footage."""
    numbers = np.unique(export.visible().frames).tolist()
    if is_file(folder) or (len(footage.files) > 1 and same_file(footage.files[0].parent, folder)):
        what = "a file" if is_file(folder) else "the footage's own folder"
        raise CallError(f"{folder}: this is {what}. Name another folder with --images.")
    return {number: folder / f"{export.frame_name(number)}.jpg" for number in numbers}


def _check_same_pictures(footage: Source, paths: dict[int, Path]) -> None:
    """Refuse to replace the pictures of another video that has the same name."""
    for frame in footage.frames_at([number for number in paths if is_file(paths[number])][-1:]):
        with reporting_os_errors(path := paths[frame.index], "read"):
            if path.read_bytes() != _jpeg(frame):
                raise CallError(
                    f"{path}: it is not this video's picture. Name another folder with --images."
                )


def _jpeg(frame: Frame) -> bytes:
    return cv2.imencode(".jpg", frame.image)[1].tobytes()
