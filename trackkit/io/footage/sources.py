"""Telling what an input is, and opening it as frames."""

import glob
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

from trackkit.errors import TrackkitError, option
from trackkit.io.files import is_file, is_folder, note_input, reporting_os_errors
from trackkit.io.footage.capture import LiveVideo, OpenCvFile
from trackkit.io.footage.frame_order import image_files, order_frames
from trackkit.io.footage.frame_source import Source
from trackkit.io.footage.images import SUFFIXES, TIFF_SIGNATURES, check_frame_size
from trackkit.io.footage.sequences import AnimatedWebP, ArraySequence, ImageSequence
from trackkit.io.footage.video import VideoFile
from trackkit.types import Image

Input = str | os.PathLike[str] | int | Iterable[Image]
Reader = Literal["pyav", "opencv"]
_WILDCARDS = re.compile(r"[*?[]")


def is_live(name: str) -> bool:
    """Tell whether a name is a camera's index or a stream's URL, and not that of a file."""
    return bool(re.fullmatch(r"[0-9]{1,3}|\w{2,}://.*", name)) and not os.path.lexists(name)


def is_glob(name: str) -> bool:
    """Tell whether a name is a pattern. A file of that name comes first."""
    exists = os.path.exists(name)  # noqa: PTH110 (a name too long is just absent)
    return bool(_WILDCARDS.search(name)) and not exists and not is_live(name)


def stem_of(name: str) -> str:
    """Return what an input's outputs are named after. Nothing is opened."""
    if is_live(name):
        return f"camera{name}" if name.isdigit() else Path(urlsplit(name).path).stem or "stream"
    path = _glob_folder(name) if is_glob(name) else Path(name)
    return (Path(os.path.abspath(path)).name or "frames") if is_folder(path) else path.stem  # noqa: PTH100


def open_source(given: Input, fps: float, reader: Reader = "pyav") -> Source:
    """Open a video, a stack, a folder or glob of images, a camera, a stream, or arrays.

    `fps` is the rate of inputs that state none, and `reader` the decoder of video files.
    """
    if not isinstance(given, str | int | os.PathLike):
        return ArraySequence(given, fps)
    name = str(given)
    if isinstance(given, int) or (is_live(name) and name.isdigit()):
        return LiveVideo(int(name), f"camera{name}", fps)
    if is_live(name):
        return LiveVideo(name, stem_of(name), fps)
    path = Path(name)
    with reporting_os_errors(path, "read"):
        if path.is_dir():
            source = _open_images(name, path.iterdir(), fps)
        elif is_glob(name):
            source = _open_images(name, matches(name), fps)
        else:
            source = _open_file(path, fps, reader)
    for file in source.files:
        note_input(file)
    return source


def files_of(name: str) -> list[Path]:
    """List the files that an input would read, without opening them or giving warnings."""
    if is_live(name):
        return []
    path = Path(name)
    with reporting_os_errors(path, "read"):
        if not (path.is_dir() or is_glob(name)):
            return [path]
        files = image_files(path.iterdir() if path.is_dir() else matches(name))
    return order_frames(files)[0] if files else []


def matches(pattern: str) -> list[Path]:
    """List the paths that match a glob. The folders that exist are taken as they are named."""
    folder = _glob_folder(pattern)
    rest = str(Path(pattern).relative_to(folder))
    return [folder / match for match in glob.iglob(rest, root_dir=folder, recursive=True)]  # noqa: PTH207


def is_still(path: Path) -> bool:
    """Tell whether a path is that of an image file with a single picture."""
    return path.suffix.lower() in SUFFIXES and is_file(path) and _picture_kind(path) == "still"


def are_frames(names: Sequence[str]) -> bool:
    """Tell whether names are those of several single pictures in one folder."""
    paths = [Path(name) for name in names]
    in_one_folder = len({path.parent for path in paths}) == 1
    return len(paths) > 1 and in_one_folder and all(map(is_still, paths))


def glob_for(names: Sequence[str]) -> str | None:
    """Find a glob that matches exactly these pictures of one folder, if a simple one does."""
    paths = [Path(name) for name in names]
    head = os.path.commonprefix([path.name for path in paths])  # noqa: RUF071
    tail = os.path.commonprefix([path.name[len(head) :][::-1] for path in paths])[::-1]  # noqa: RUF071
    pattern = str(paths[0].parent / f"{glob.escape(head)}*{glob.escape(tail)}")
    return pattern if set(image_files(matches(pattern))) == set(paths) else None


def _glob_folder(pattern: str) -> Path:
    """Return the deepest existing folder at the start of a glob."""
    return next(part for part in Path(pattern).parents if is_folder(part))


def _open_images(name: str, paths: Iterable[Path], fps: float) -> Source:
    if not (files := image_files(paths)):
        raise TrackkitError(
            f"{name}: no images there (PNG, JPEG, TIFF, BMP, WebP or PNM). To track videos, name "
            "each file."
        )
    files, warnings = order_frames(files)
    has_one_frame_each = is_still(files[0])
    if len(files) == 1 and not has_one_frame_each:
        source = _open_file(files[0], fps, "pyav")
        source.stem = stem_of(name)
        return source
    source = ImageSequence(name, stem_of(name), files, fps)
    for warning in warnings:
        source.warn(warning)
    if not has_one_frame_each:
        source.warn(
            f"{files[0].name} holds several pictures, and only the first of each file is read. "
            f"For stacks, name each file, with {option('join', python='join=True')} if they are "
            "parts of one recording."
        )
    return source


def _open_file(path: Path, fps: float, reader: Reader) -> Source:
    kind = _picture_kind(path) if path.is_file() else None
    if kind == "stack":
        from trackkit.io.footage.tiff_stack import TiffStack

        return TiffStack(path, fps)
    if kind == "webp":
        return AnimatedWebP(path, fps)
    if kind == "still":
        return ImageSequence(str(path), path.stem, [path], fps)
    return OpenCvFile(path, fps) if reader == "opencv" else VideoFile(path, fps)


def _picture_kind(path: Path) -> Literal["still", "stack", "webp"] | None:
    """Tell a single picture from a TIFF stack and an animated WebP. Return None for a video."""
    head = b""
    with suppress(OSError), path.open("rb") as file:  # The file's reader reports the fault.
        head = file.read(2**16)
    if head.startswith(TIFF_SIGNATURES):
        from trackkit.io.footage.tiff_stack import is_stack

        return "stack" if is_stack(path) else "still"
    if head[8:16] == b"WEBPVP8X" and head[20:21] and head[20] & 2:  # Bit 1 marks an animation.
        return "webp"
    if head.startswith(b"\x89PNG") and b"acTL" in head.partition(b"IDAT")[0]:
        check_frame_size(path, int.from_bytes(head[16:20]), int.from_bytes(head[20:24]))
        return None
    return "still" if path.suffix.lower() in SUFFIXES else None
