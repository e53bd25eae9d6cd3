"""Telling what an input is, and opening it as frames."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Protocol
from urllib.parse import urlsplit

from trackkit.errors import TrackkitError
from trackkit.io.files import naming
from trackkit.io.images import SUFFIXES, ArraySequence, ImageSequence, image_files
from trackkit.io.video import LiveVideo, VideoFile
from trackkit.types import Frame, Image

Input = str | os.PathLike[str] | int | Iterable[Image]
_WILDCARDS = re.compile(r"[*?[]")


class Source(Protocol):
    """`name` is for messages, `stem` for outputs; `length` is None where it is not known."""

    name: str
    stem: str
    files: list[Path]
    fps: float
    length: int | None

    def frames(self, start: int, end: int | None) -> Iterator[Frame]: ...


def is_live(name: str) -> bool:
    """Whether a name is a camera's index or a stream's URL. A file of that name comes first."""
    return bool(re.fullmatch(r"[0-9]{1,3}|\w{2,}://.*", name)) and not os.path.lexists(name)


def stem_of(name: str) -> str:
    """What an input's outputs are named after. Nothing is opened."""
    if is_live(name):
        return f"camera{name}" if name.isdigit() else Path(urlsplit(name).path).stem or "stream"
    path = Path(name)
    if _WILDCARDS.search(name) and not os.path.exists(path):  # noqa: PTH110 (a name too long is just absent)
        path = next(part for part in path.parents if os.path.isdir(part))  # noqa: PTH112
    return (Path(os.path.abspath(path)).name or "frames") if os.path.isdir(path) else path.stem  # noqa: PTH100, PTH112


def open_source(given: Input, fps: float) -> Source:
    """Open a video, a folder or glob of images, a camera, a stream, or pictures in memory.

    `fps` is the rate of inputs that state none.
    """
    if not isinstance(given, str | int | os.PathLike):
        return ArraySequence(given, fps)
    name = str(given)
    if isinstance(given, int) or (is_live(name) and name.isdigit()):
        return LiveVideo(int(name), f"camera{name}", fps)
    if is_live(name):
        return LiveVideo(name, stem_of(name), fps)
    path = Path(name)
    with naming(path, "read"):
        if path.is_dir():
            return _sequence(name, path, image_files(path.iterdir()), fps)
        if _WILDCARDS.search(name) and not path.exists():
            folder = next(part for part in path.parents if part.is_dir())
            # The folders that exist are taken as they are, even with brackets in their names.
            matches = glob.iglob(str(path.relative_to(folder)), root_dir=folder, recursive=True)  # noqa: PTH207
            return _sequence(name, folder, image_files(folder / match for match in matches), fps)
        if path.suffix.lower() in SUFFIXES and path.is_file():
            return ImageSequence(name, path.stem, [path], fps)
    return VideoFile(path, fps)


def _sequence(name: str, folder: Path, files: list[Path], fps: float) -> Source:
    if not files:
        raise TrackkitError(
            f"{name}: no images there (PNG, JPEG, TIFF, BMP, WebP or PNM). To track videos, name "
            "each file."
        )
    return ImageSequence(name, stem_of(str(folder)), files, fps)
