"""Gathering what the `pick` page shows."""

import os
import re
import shlex
from itertools import islice
from typing import Any

import cv2

from trackkit.errors import TrackkitError
from trackkit.io.sources import open_source
from trackkit.render.pages import embedded

_FRAMES, _SIDE = 400, 1280


def track_command(name: str, windows: bool) -> str:
    """Write `trackkit track NAME` so that a shell passes the name on as it is."""
    name = f"./{name}" if name.startswith("-") else name
    if not windows:
        return f"trackkit track {shlex.quote(name)}"
    name = name.rstrip("\\") + "/" if name.endswith("\\") else name  # It would escape a quote.
    if re.search('[$`%!"\u201c-\u201e]', name):
        # No quoting of these suits both shells. This is PowerShell's, and cmd refuses the line.
        return "& trackkit track '{}'".format(re.sub("['\u2018-\u201b]", r"\g<0>\g<0>", name))
    return (
        f"trackkit track {name}"
        if re.fullmatch(r"[\w./:\\-]+", name)
        else f'trackkit track "{name}"'
    )


def pick_data(
    given: str, start: int, end: int | None, every: int | None
) -> tuple[str, dict[str, Any]]:
    """The input's stem, and its frames as pictures, so that a browser cannot be a frame off."""
    source = open_source(given, 30)
    every = every or max(-(-(min(end or 10**18, source.length or 0) - start) // _FRAMES), 1)
    frames, size = [], (0, 0)
    for frame in islice(source.frames(start, end), 0, every * _FRAMES, every):
        size = frame.image.shape[1], frame.image.shape[0]
        zoom = min(_SIDE / max(size), 1)
        small = cv2.resize(frame.image, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
        jpeg = cv2.imencode(".jpg", small, [cv2.IMWRITE_JPEG_QUALITY, 75])[1].tobytes()
        frames.append([frame.index, embedded("image/jpeg", jpeg)])
    if not frames:
        raise TrackkitError(f"{source.name}: it has no frame from {start} on that can be decoded.")
    plain = re.sub(r"[^A-Za-z0-9_]+", "_", source.stem)  # A browser would rename anything else.
    saved = {kind: f"{plain}.{kind}.csv" for kind in ("keyframes", "points")}
    return source.stem, {
        "name": source.name,
        "command": track_command(given, windows=os.name == "nt"),
        "saved": saved,
        "size": size,
        "frames": frames,
    }
