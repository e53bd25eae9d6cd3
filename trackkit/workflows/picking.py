"""Gathering what the `pick` page shows."""

import os
import re
import shlex
from itertools import islice
from typing import Any

import cv2

from trackkit.errors import TrackkitError
from trackkit.io.footage.sources import open_source
from trackkit.render.pages import embedded

_MAX_FRAMES = 400
_MAX_SIDE = 1280  # In pixels. Larger frames are shrunk.
# No quoting of these suits both of Windows' shells. We use PowerShell's, and cmd refuses the line.
_NEEDS_POWERSHELL = re.compile('[$`%!"\u201c-\u201e]')


def shell_word(text: str, windows: bool) -> str:
    """Quote a word so that a shell passes it on as it is."""
    if not windows:
        return shlex.quote(text)
    text = text.rstrip("\\") + "/" if text.endswith("\\") else text  # It would escape a quote.
    if _NEEDS_POWERSHELL.search(text):
        return "'{}'".format(re.sub("['\u2018-\u201b]", r"\g<0>\g<0>", text))
    return text if re.fullmatch(r"[\w./:\\-]+", text) else f'"{text}"'


def track_command(name: str, windows: bool, *more: str) -> str:
    """Write `trackkit track NAME`, and any further words, for a shell."""
    words = f"./{name}" if name.startswith("-") else name, *more
    prefix = "& " * (windows and any(map(_NEEDS_POWERSHELL.search, words)))
    return f"{prefix}trackkit track {' '.join(shell_word(word, windows) for word in words)}"


def pick_data(
    video: str, start: int, end: int | None, every: int | None
) -> tuple[str, dict[str, Any]]:
    """Gather the data of the `pick` page.

    The page holds the frames as JPEG pictures, since a browser that seeks in a video can be a frame
    off.

    Args:
        video: The input, as the user named it.
        start: The first frame to show.
        end: The frame before which to stop, or None for the end of the video.
        every: The step between the frames shown. By default, up to 400 frames span the range.

    Returns:
        The input's stem, and the data that the page's script reads.
    """
    source = open_source(video, 30)
    every = every or max(-(-(min(end or 10**18, source.length or 0) - start) // _MAX_FRAMES), 1)
    frames, size = [], (0, 0)
    for frame in islice(source.frames(start, end), 0, every * _MAX_FRAMES, every):
        size = frame.image.shape[1], frame.image.shape[0]
        scale = min(_MAX_SIDE / max(size), 1)
        small = cv2.resize(frame.image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        jpeg = cv2.imencode(".jpg", small, [cv2.IMWRITE_JPEG_QUALITY, 75])[1].tobytes()
        frames.append([frame.index, embedded("image/jpeg", jpeg)])
    if not frames:
        raise TrackkitError(f"{source.name}: it has no frame from {start} on that can be decoded.")
    safe_stem = re.sub(r"[^A-Za-z0-9_]+", "_", source.stem)  # A browser would rename anything else.
    download_names = {kind: f"{safe_stem}.{kind}.csv" for kind in ("keyframes", "points")}
    download_names["arena"] = f"{safe_stem}.arena.yaml"
    return source.stem, {
        "name": source.name,
        "command": track_command(video, windows=os.name == "nt"),
        "saved": download_names,
        "size": size,
        "frames": frames,
    }
