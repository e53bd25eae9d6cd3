"""Files in and out for `train-pose` and `pose`."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from trackkit.appearance.heads import PoseModel
from trackkit.appearance.poses import Pose, estimate_pose, train_pose
from trackkit.config.loading import load_config
from trackkit.errors import CallError, TrackkitError, about, counted
from trackkit.geometry.boxes import intersection
from trackkit.io.files import check_file, is_file, naming
from trackkit.io.frame_order import image_files
from trackkit.io.images import read_image
from trackkit.io.levels import as_picture
from trackkit.io.sequences import ImageSequence
from trackkit.io.sources import Source, open_source
from trackkit.io.tables import as_cell, from_cell, read_table, write_table
from trackkit.io.tracks_csv import format_numbers
from trackkit.observe.faces import FaceFinder
from trackkit.tracking.inputs import TrackingInputs, check_arguments
from trackkit.tracking.online import follow
from trackkit.types import Box, Estimate, Floats, Image

PLOT_SUFFIX = ".manifold.png"
_VIDEO_FRAMES = 600
_UNLIKE = 0.55  # Of a model's usual likeness.

log = logging.getLogger(__name__)


def picture(path: Path) -> Image:
    check_file(path)
    if (image := read_image(path)) is None:
        raise TrackkitError(f"{path}: not an image that can be decoded.")
    return as_picture(image)


def _heads_among(paths: Iterable[Path]) -> list[Path]:
    """Without the plot that training may have left beside them."""
    return [own for own in image_files(paths) if not own.name.endswith(PLOT_SUFFIX)]


def learn(images: Path, poses: Path | None, box: Box | None, **options: Any) -> PoseModel:
    if poses:
        files, labels, boxes = _labelled(images, poses)
        with about(poses):
            return train_pose(_checked(files, boxes), labels, boxes=boxes, **options)
    # A folder of heads is no sequence: every picture counts, whatever its name.
    source = None if images.is_dir() else open_source(images, 30)
    if source is None or isinstance(source, ImageSequence):
        if box:
            raise CallError("--box is for a video. Give images' crops in --poses.")
        with naming(images, "read"):
            files = _heads_among(source.files if source else images.iterdir())
        if not files:
            raise TrackkitError(f"{images}: no images there (PNG, JPEG, TIFF, BMP, WebP or PNM).")
        with about(images):
            return train_pose(map(picture, files), **options)
    found: list[Box | None] = []
    with about(images):
        return train_pose(_heads_in(source, box, found), boxes=found, **options)


def _labelled(folder: Path, path: Path) -> tuple[list[Path], Floats, list[Box | None]]:
    """The rows whose files are in the folder, or below it."""
    if not folder.is_dir():
        raise TrackkitError(f"{folder}: with --poses, name the folder that holds the images.")
    table = read_table(path, ("file", "pan", "tilt"))
    if not table.header:
        raise TrackkitError(f"{path}: it needs the columns file,pan,tilt.")
    files = [path.parent / from_cell(cell).replace("\\", "/") for cell in table.text("file")]
    # A table that was moved away from its images still names them.
    files = [
        own if is_file(own) or not is_file(folder / own.name) else folder / own.name
        for own in files
    ]
    labels, root = table.numbers("pan", "tilt"), folder.resolve()
    crops = (
        table.numbers("x", "y", "w", "h")
        if table.has("x", "y", "w", "h")
        else np.full((len(files), 4), np.nan)
    )
    within = [n for n, own in enumerate(files) if own.parent.resolve().is_relative_to(root)]
    rows = within or list(range(len(files)))
    for n in rows:
        if not is_file(files[n]):
            raise TrackkitError(
                f"{path}, line {table.lines[n]}: no such file: {files[n]}. Paths count from the "
                "table's folder."
            )
        if not (np.abs(labels[n]) <= 1e6).all():
            raise TrackkitError(f"{path}, line {table.lines[n]}: it needs a pan and a tilt.")
    there = {own.resolve() for own in _heads_among(folder.iterdir())}
    if unlabelled := len(there - {files[n].resolve() for n in rows}):
        log.info("%s: left out, with no row in %s: %s.", folder, path, counted(unlabelled, "image"))
    boxes = [None if np.isnan(crops[n]).all() else Box(*crops[n]) for n in rows]
    return [files[n] for n in rows], labels[rows], boxes


def _checked(files: list[Path], boxes: list[Box | None]) -> Iterator[Image]:
    for path, box in zip(files, boxes, strict=True):
        image = picture(path)
        whole = np.array([0.0, 0, *image.shape[1::-1]])
        if box and not (
            min(box.w, box.h) >= 4 and intersection(np.array(box), whole) > box.w * box.h / 4
        ):
            raise TrackkitError(
                f"the crop {box} is not within {path}. It is x,y,w,h, from the top-left corner."
            )
        yield image


def _heads_in(source: Source, box: Box | None, found: list[Box | None]) -> Iterator[Image]:
    """Frames spread over a video. Each one's box is added to `found` before it is yielded."""
    stride, finder = (source.length or 0) // _VIDEO_FRAMES + 1, FaceFinder()
    if not box and not any(
        finder.find(frame.image) for frame in islice(source.frames(0, 60), 0, None, 5)
    ):
        log.info(
            "%s: no face found at its start, so each whole frame is the head. --box chooses one.",
            source.name,
        )
        for frame in islice(source.frames(0, None), 0, None, stride):
            found.append(None)
            yield frame.image
        return
    config = load_config("default", {"find_face": True})
    inputs = TrackingInputs(config, check_arguments(config, {"box": box}))
    with closing(follow(source, inputs, keep_images=True)) as results:
        for frame, rows, _ in islice(results, 0, None, stride):
            if rows and isinstance(rows[0], Estimate) and rows[0].status != "lost":
                found.append(rows[0].box)
                yield frame.image


def _pose_in(path: Path, model: PoseModel, method: str) -> Pose:
    found = estimate_pose(picture(path), model, method=method)
    if found.likeness < _UNLIKE * model.usual_likeness:
        log.warning("%s: it looks little like the model's head, so do not trust its pose.", path)
    return found


def write_poses(paths: Sequence[Path], model: PoseModel, output: Path, method: str) -> int:
    files = [
        own for path in paths for own in (_heads_among(path.iterdir()) if path.is_dir() else [path])
    ]
    if not files:
        raise TrackkitError(f"{paths[0]}: no images there.")
    poses = (_pose_in(path, model, method) for path in files)
    rows = (
        [
            as_cell(str(path)),
            *format_numbers((own.pan, own.tilt), 2),
            *format_numbers(own.coordinates, 4),
        ]
        for path, own in zip(files, poses, strict=True)
    )
    dims = model.embedding.coordinates.shape[1]
    write_table(output, ["file", "pan", "tilt", *(f"m{n + 1}" for n in range(dims))], rows)
    return len(files)
