"""Reading and writing the files of `train-pose` and `pose`."""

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
from trackkit.errors import CallError, TrackkitError, about, counted, in_callers_terms
from trackkit.geometry.boxes import intersection_area
from trackkit.io.files import check_file, is_file, reporting_os_errors
from trackkit.io.footage.frame_order import image_files
from trackkit.io.footage.images import read_image
from trackkit.io.footage.levels import as_picture
from trackkit.io.footage.sequences import ImageSequence
from trackkit.io.footage.sources import Source, open_source
from trackkit.io.tables.cells import escape_cell, unescape_cell
from trackkit.io.tables.table import read_table, write_table
from trackkit.io.tracks_csv import format_numbers
from trackkit.loop.inputs import TrackingInputs, check_arguments
from trackkit.loop.online import follow
from trackkit.observe.faces import find_plain_faces
from trackkit.types import Box, Estimate, Floats, Image

PLOT_SUFFIX = ".manifold.png"
_MAX_VIDEO_FRAMES = 600
_MIN_LIKENESS = 0.55  # A match below this share of the model's usual likeness gets a warning.

log = logging.getLogger(__name__)


def read_picture(path: Path) -> Image:
    """Read an image file as (height, width, 3) uint8, or raise if it cannot be decoded."""
    check_file(path)
    if (image := read_image(path)) is None:
        raise TrackkitError(f"{path}: not an image that can be decoded.")
    return as_picture(image)


def _head_images(paths: Iterable[Path]) -> list[Path]:
    """Select the images among some paths, without any plot that training left beside them."""
    return [path for path in image_files(paths) if not path.name.endswith(PLOT_SUFFIX)]


def train_pose_files(
    images: Path, poses: Path | None, box: Box | None, **options: Any
) -> PoseModel:
    """Train a pose model from files.

    Args:
        images: A folder or glob of images of one head, or a video of it.
        poses: A table of file, pan and tilt, and optionally a crop x, y, w, h, for a folder.
        box: The head in a video's first frame. By default a face is looked for.
        **options: Further arguments of `train_pose`.
    """
    if poses:
        files, labels, boxes = _read_pose_table(images, poses)
        with about(poses):
            return train_pose(_read_checking_crops(files, boxes), labels, boxes=boxes, **options)
    # A folder of heads is not a sequence of frames, so every picture counts, whatever its name.
    source = None if images.is_dir() else open_source(images, 30)
    if source is None or isinstance(source, ImageSequence):
        if box:
            raise CallError("--box is for a video. Give images' crops in --poses.")
        with reporting_os_errors(images, "read"):
            files = _head_images(source.files if source else images.iterdir())
        if not files:
            raise TrackkitError(f"{images}: no images there (PNG, JPEG, TIFF, BMP, WebP or PNM).")
        with about(images):
            return train_pose(map(read_picture, files), **options)
    video_boxes: list[Box | None] = []
    with about(images):
        return train_pose(_head_frames(source, box, video_boxes), boxes=video_boxes, **options)


def _read_pose_table(folder: Path, path: Path) -> tuple[list[Path], Floats, list[Box | None]]:
    """Read a table of poses, and return its files, their (N, 2) pans and tilts, and their crops.

    If any of the files are in `folder` or below it, only their rows are kept.
    """
    if not folder.is_dir():
        raise TrackkitError(f"{folder}: with --poses, name the folder that holds the images.")
    table = read_table(path, ("file", "pan", "tilt"))
    if not table.header:
        raise TrackkitError(f"{path}: it needs the columns file,pan,tilt.")
    table.warn_of_other_columns(["file", "pan", "tilt", *"xywh"])
    files = [path.parent / unescape_cell(cell).replace("\\", "/") for cell in table.text("file")]
    # The table may have been moved away from its images, so they are looked for in `folder` too.
    files = [
        file if is_file(file) or not is_file(folder / file.name) else folder / file.name
        for file in files
    ]
    labels, root = table.numbers("pan", "tilt"), folder.resolve()
    crops = (
        table.numbers("x", "y", "w", "h")
        if table.has("x", "y", "w", "h")
        else np.full((len(files), 4), np.nan)
    )
    rows_in_folder = [
        row for row, file in enumerate(files) if file.parent.resolve().is_relative_to(root)
    ]
    rows = rows_in_folder or list(range(len(files)))
    for row in rows:
        if not is_file(files[row]):
            raise TrackkitError(
                f"{path}, line {table.lines[row]}: no such file: {files[row]}. Paths count from "
                "the table's folder."
            )
        if not (np.abs(labels[row]) <= 1e6).all():
            raise TrackkitError(f"{path}, line {table.lines[row]}: it needs a pan and a tilt.")
    folder_images = {file.resolve() for file in _head_images(folder.iterdir())}
    if unlabelled := len(folder_images - {files[row].resolve() for row in rows}):
        log.info("%s: left out, with no row in %s: %s.", folder, path, counted(unlabelled, "image"))
    boxes = [None if np.isnan(crops[row]).all() else Box(*crops[row]) for row in rows]
    return [files[row] for row in rows], labels[rows], boxes


def _read_checking_crops(files: list[Path], boxes: list[Box | None]) -> Iterator[Image]:
    """Yield each file's picture, after checking that its crop lies within it."""
    for path, box in zip(files, boxes, strict=True):
        image = read_picture(path)
        image_box = np.array([0.0, 0, *image.shape[1::-1]])
        if box and not (
            min(box.w, box.h) >= 4
            and intersection_area(np.array(box), image_box) > box.w * box.h / 4
        ):
            raise TrackkitError(
                f"the crop {box} is not within {path}. It is x,y,w,h, from the top-left corner."
            )
        yield image


def _head_frames(source: Source, box: Box | None, boxes: list[Box | None]) -> Iterator[Image]:
    """Yield frames spread over a video, and track the head through them.

    The head's box is appended to `boxes` before each frame is yielded. It is None where the whole
    frame is taken as the head.
    """
    stride = (source.length or 0) // _MAX_VIDEO_FRAMES + 1
    if not box and not any(
        find_plain_faces(frame.image) for frame in islice(source.frames(0, 60), 0, None, 5)
    ):
        log.info(
            "%s: no face found at its start, so each whole frame is the head.%s",
            source.name,
            in_callers_terms(" --box chooses one.", ""),
        )
        for frame in islice(source.frames(0, None), 0, None, stride):
            boxes.append(None)
            yield frame.image
        return
    config = load_config("default", {"find_face": True})
    inputs = TrackingInputs(config, check_arguments(config, {"box": box}))
    with closing(follow(source, inputs, keep_images=True)) as steps:
        for frame, estimates, _ in islice(steps, 0, None, stride):
            if estimates and isinstance(estimates[0], Estimate) and estimates[0].status != "lost":
                boxes.append(estimates[0].box)
                yield frame.image


def _estimate_file(path: Path, model: PoseModel, method: str) -> Pose:
    """Estimate the pose in one file, and warn if the picture is unlike the model's head."""
    pose = estimate_pose(read_picture(path), model, method=method)
    if pose.likeness < _MIN_LIKENESS * model.usual_likeness:
        log.warning("%s: it looks little like the model's head, so do not trust its pose.", path)
    return pose


def write_poses(paths: Sequence[Path], model: PoseModel, output: Path, method: str) -> int:
    """Write a table of the poses in some images or folders, and return the number of images."""
    files = [
        file
        for path in paths
        for file in (_head_images(path.iterdir()) if path.is_dir() else [path])
    ]
    if not files:
        raise TrackkitError(f"{paths[0]}: no images there.")
    poses = (_estimate_file(path, model, method) for path in files)
    rows = (
        [
            escape_cell(str(path)),
            *format_numbers((pose.pan, pose.tilt), 2),
            *format_numbers(pose.coordinates, 4),
        ]
        for path, pose in zip(files, poses, strict=True)
    )
    dims = model.embedding.coordinates.shape[1]
    write_table(output, ["file", "pan", "tilt", *(f"m{dim + 1}" for dim in range(dims))], rows)
    return len(files)
