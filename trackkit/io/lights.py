"""Multi-light image sets (`.lp`), and tables of light patterns."""

import re
from pathlib import Path

import numpy as np

from trackkit.appearance.reflectance import MAX_LIGHTS, CaptureDesign, unit_lights
from trackkit.errors import TrackkitError, about
from trackkit.io.files import is_file, read_text
from trackkit.io.footage.frame_order import image_files
from trackkit.io.footage.images import read_image
from trackkit.io.tables.cells import is_number, to_number
from trackkit.io.tables.table import read_table, write_table
from trackkit.types import Array, Floats

_MAX_VALUES = 2**32
_GRID = "_grid"  # It ends the names of the patterns for a grid of lights.


def read_lights(path: Path) -> tuple[list[Path], Floats]:
    """Read an `.lp` file, or the only one in a folder.

    An image that is not at its stated path is looked for beside the `.lp` file.

    Returns:
        The N images' paths, and the (N, 3) unit directions of their lights.
    """
    if path.is_dir():
        candidates = [file for file in path.iterdir() if file.suffix.lower() == ".lp"]
        if len(candidates) != 1:
            raise TrackkitError(
                f"{path}: it has {len(candidates)} .lp files. Name the one with the lights."
            )
        path = candidates[0]
    stated_count, files, lights = None, [], []
    for line_number, line in enumerate(map(str.strip, read_text(path, 2**22).splitlines()), 1):
        name, *values = [part.strip(",") for part in line.replace(";", " ").rsplit(None, 3)] or [""]
        if len(values) == 3 and all(map(is_number, values)):
            image_path = path.parent / name.strip('"').replace("\\", "/")
            files.append(image_path if is_file(image_path) else path.parent / image_path.name)
            lights.append(list(map(to_number, values)))
        elif re.fullmatch(r"[0-9]{1,9}[\s;,]*", line) and stated_count is None:
            stated_count = int(name)
        elif line and (files or stated_count is not None) and not line.startswith("#"):
            raise TrackkitError(
                f"{path}, line {line_number}: a light is a file's name, then x y z."
            )
    present_count = sum(map(is_file, files))
    if stated_count not in (None, len(files)) or present_count < len(files):
        raise TrackkitError(
            f"{path}: the lights and images differ in number: it states "
            f"{stated_count or len(files)}, lists {len(files)}, and {present_count} of those "
            "images are there."
        )
    if not 3 <= len(files) <= MAX_LIGHTS:
        raise TrackkitError(
            f"{path}: it has {len(files)} lights, and a set takes from 3 to {MAX_LIGHTS:,}."
        )
    with about(path):
        return files, unit_lights(lights)


def read_linear_image(path: Path, gamma: float) -> Floats:
    """Read an image as (height, width, 3) linear values, with 1 for its type's white.

    `gamma` is undone for integer types only, since floating-point images are already linear.
    """
    if (image := read_image(path)) is None:
        raise TrackkitError(f"{path}: not an image that can be decoded.")
    white = 1 if image.dtype.kind == "f" else np.iinfo(image.dtype).max
    image = np.dstack([image] * 3) if image.ndim == 2 else image[..., :3]
    return np.nan_to_num(image.astype(np.float32) / white).clip(0, 6e4) ** (
        gamma if white > 1 else 1
    )


def read_stack(files: list[Path], gamma: float) -> Array:
    """Read images of one size as (height, width, 3, files) linear values.

    They are held as float16, to halve the memory.
    """
    first = read_linear_image(files[0], gamma)
    if first.size * len(files) > _MAX_VALUES:
        raise TrackkitError(
            f"{files[0]}: {len(files)} images of this size are past the limit of 8 GiB. Shrink "
            "them."
        )
    stack = np.empty((*first.shape, len(files)), np.float16)
    for index, path in enumerate(files):
        if (image := read_linear_image(path, gamma)).shape != first.shape:
            raise TrackkitError(f"{path}: its size differs from that of {files[0].name}.")
        stack[..., index] = image
    return stack


def write_design(path: Path, design: CaptureDesign) -> None:
    """Write a table of light patterns, with a row for each light and a column for each picture."""
    names = [
        f"{'smooth' if index < design.smooth_count else 'random'}{index}{_GRID * design.is_grid}"
        for index in range(len(design.patterns))
    ]
    write_table(
        path,
        ["x", "y", "z", *names],
        np.hstack([design.lights, design.patterns.T]).round(9).tolist(),
    )


def read_capture(folder: Path, patterns: Path, gamma: float) -> tuple[Array, CaptureDesign]:
    """Read the pictures in a folder, and the table of the patterns under which they were taken.

    Returns:
        The (height, width, 3, pictures) linear values, and the patterns.
    """
    table = read_table(patterns, ("x", "y", "z"))
    names = [name for name in table.header if name.startswith(("smooth", "random"))]
    values = table.numbers("x", "y", "z", *names) if names else np.empty((0, 3))
    if (
        not 3 <= len(values) <= MAX_LIGHTS
        or not np.isfinite(values).all()
        or not values[:, 3:].any()
    ):
        raise TrackkitError(f"{patterns}: not a table of patterns. Make one with --write-patterns.")
    files = image_files(folder.iterdir()) if folder.is_dir() else []
    if len(files) != len(names):
        raise TrackkitError(
            f"{folder}: it has {len(files)} images, and {patterns} has {len(names)} patterns."
        )
    with about(patterns):
        design = CaptureDesign(
            unit_lights(values[:, :3]),
            values[:, 3:].T,
            sum("smooth" in name for name in names),
            names[0].endswith(_GRID),
        )
    return read_stack(files, gamma), design
