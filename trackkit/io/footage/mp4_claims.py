"""Checking an MP4's claimed number of frames, for which FFmpeg allocates as it opens the file."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from trackkit.errors import TrackkitError
from trackkit.io.files import reporting_os_errors

_ALWAYS_ALLOWED_FRAMES = 1_000_000
_MAX_BOXES = 1000


def check_frame_claim(path: Path) -> None:
    """Refuse an MP4 or MOV whose video claims more frames than the file has bytes."""
    with reporting_os_errors(path, "read"), path.open("rb") as file:
        size = path.stat().st_size
        for media in _find_boxes(file, (0, size), b"moov", b"trak", b"mdia"):
            kinds = [_read_word(file, start + 8) for start, _ in _find_boxes(file, media, b"hdlr")]
            for start, _ in _find_boxes(file, media, b"minf", b"stbl", b"stsz"):
                count = int.from_bytes(_read_word(file, start + 8))
                if b"vide" in kinds and count > max(size, _ALWAYS_ALLOWED_FRAMES):
                    raise TrackkitError(
                        f"{path}: it claims {count:,} frames, which its {size:,} bytes cannot "
                        "hold. Copy it again."
                    )


def _read_word(file: IO[bytes], offset: int) -> bytes:
    file.seek(offset)
    return file.read(4)


def _find_boxes(file: IO[bytes], span: tuple[int, int], *names: bytes) -> Iterator[tuple[int, int]]:
    """Yield the start and end of the contents of each box reached by `names` within `span`."""
    offset, end = span
    for _ in range(_MAX_BOXES):
        if offset + 16 > end:
            return
        file.seek(offset)
        size, name, long_size = struct.unpack(">I4sQ", file.read(16))
        start = offset + (16 if size == 1 else 8)
        offset = min(offset + {0: end, 1: long_size}.get(size, size), end)
        if offset < start:
            return
        if name == names[0]:
            yield from (
                _find_boxes(file, (start, offset), *names[1:]) if names[1:] else [(start, offset)]
            )
