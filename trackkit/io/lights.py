"""Multi-light image sets (`.lp`), and tables of light patterns."""

import re
from pathlib import Path

import numpy as np

from trackkit.appearance.reflectance import MAX_LIGHTS, Design, unit_lights
from trackkit.errors import TrackkitError, about
from trackkit.io.files import is_file, read_text
from trackkit.io.frame_order import image_files
from trackkit.io.images import read_image
from trackkit.io.tables import is_number, read_table, to_number, write_table
from trackkit.types import Array, Floats

_MAX_VALUES = 2**32


def read_lights(path: Path) -> tuple[list[Path], Floats]:
    """From an `.lp` file, or the one in a folder. Images are looked for beside it too."""
    if path.is_dir():
        found = [own for own in path.iterdir() if own.suffix.lower() == ".lp"]
        if len(found) != 1:
            raise TrackkitError(
                f"{path}: it has {len(found)} .lp files. Name the one with the lights."
            )
        path = found[0]
    stated, files, lights = None, [], []
    for number, line in enumerate(map(str.strip, read_text(path, 2**22).splitlines()), 1):
        name, *values = [part.strip(",") for part in line.replace(";", " ").rsplit(None, 3)] or [""]
        if len(values) == 3 and all(map(is_number, values)):
            own = path.parent / name.strip('"').replace("\\", "/")
            files.append(own if is_file(own) else path.parent / own.name)
            lights.append(list(map(to_number, values)))
        elif re.fullmatch(r"[0-9]{1,9}[\s;,]*", line) and stated is None:
            stated = int(name)
        elif line and (files or stated is not None) and not line.startswith("#"):
            raise TrackkitError(f"{path}, line {number}: a light is a file's name, then x y z.")
    present = sum(map(is_file, files))
    if stated not in (None, len(files)) or present < len(files):
        raise TrackkitError(
            f"{path}: the lights and images differ in number: it states {stated or len(files)}, "
            f"lists {len(files)}, and {present} of those images are there."
        )
    if not 3 <= len(files) <= MAX_LIGHTS:
        raise TrackkitError(
            f"{path}: it has {len(files)} lights, and a set takes from 3 to {MAX_LIGHTS:,}."
        )
    with about(path):
        return files, unit_lights(lights)


def linear(path: Path, gamma: float) -> Floats:
    """(height, width, 3), with 1 as its type's white."""
    if (image := read_image(path)) is None:
        raise TrackkitError(f"{path}: not an image that can be decoded.")
    white = 1 if image.dtype.kind == "f" else np.iinfo(image.dtype).max
    image = np.dstack([image] * 3) if image.ndim == 2 else image[..., :3]
    return np.nan_to_num(image.astype(np.float32) / white).clip(0, 6e4) ** (
        gamma if white > 1 else 1
    )


def read_stack(files: list[Path], gamma: float) -> Array:
    """(height, width, 3, files), at half precision to halve the memory."""
    first = linear(files[0], gamma)
    if first.size * len(files) > _MAX_VALUES:
        raise TrackkitError(
            f"{files[0]}: {len(files)} images of this size are past the limit of 8 GiB. Shrink "
            "them."
        )
    stack = np.empty((*first.shape, len(files)), np.float16)
    for n, path in enumerate(files):
        if (image := linear(path, gamma)).shape != first.shape:
            raise TrackkitError(f"{path}: its size differs from that of {files[0].name}.")
        stack[..., n] = image
    return stack


def write_design(path: Path, design: Design) -> None:
    """A row for each light, and a column for each picture to take."""
    names = [
        f"{'smooth' if n < design.smooth else 'random'}{n}" for n in range(len(design.patterns))
    ]
    write_table(
        path,
        ["x", "y", "z", *names],
        np.hstack([design.lights, design.patterns.T]).round(9).tolist(),
    )


def read_capture(folder: Path, patterns: Path, gamma: float) -> tuple[Array, Design]:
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
        design = Design(
            unit_lights(values[:, :3]), values[:, 3:].T, sum("smooth" in name for name in names)
        )
    return read_stack(files, gamma), design
