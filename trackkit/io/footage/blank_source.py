"""Frames without pictures, for a detector's boxes whose video is not at hand."""

import configparser
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.files import is_file, read_text
from trackkit.io.footage.frame_source import Source
from trackkit.io.footage.images import check_frame_size
from trackkit.types import Floats, Frame

_MAX_FRAMES = 10**7
_GREY = np.uint8(60)


class BlankSource(Source):
    """As many grey frames as some boxes need, and as large.

    MOTChallenge's `seqinfo.ini`, beside the boxes' file or one folder up, gives the true size,
    length and rate.
    """

    has_pictures = False

    def __init__(self, path: Path | None, frames: Floats, boxes: Floats, fps: float) -> None:
        """Make frames for (N, 4) boxes and their (N,) frame numbers, which came from `path`."""
        super().__init__(str(path or "detections"), path.stem if path else "frames", [], fps)
        self.files, self.is_rereadable = [path] if path else [], True
        width, height = np.ceil((boxes[:, :2] + boxes[:, 2:]).max(axis=0, initial=16)).tolist()
        facts = _sequence_facts(path) if path else {}
        self.size = int(facts.get("imwidth", width)), int(facts.get("imheight", height))
        self.length = max(int(facts.get("seqlength", 0)), int(frames.max(initial=0)) + 1)
        self.fps, self.has_stated_rate = facts.get("framerate", fps), "framerate" in facts
        check_frame_size(Path(self.name), *self.size)
        if self.length > _MAX_FRAMES:
            raise TrackkitError(
                f"{self.name}: it reaches frame {self.length - 1:,}, past the limit of "
                f"{_MAX_FRAMES:,}. Check that the column holds frame numbers, and not times."
            )

    def frames(self, start: int, end: int | None) -> Iterator[Frame]:
        """Yield frames that all share one grey picture."""
        assert self.size and self.length
        image = np.full((*self.size[::-1], 3), _GREY)
        for index in range(start, self.length if end is None else min(end, self.length)):
            yield Frame(index, index / self.fps, image)


def _sequence_facts(boxes_file: Path) -> dict[str, float]:
    """Read the numbers of the nearest `seqinfo.ini` by their lower-case names, if there is one."""
    folders = boxes_file.absolute().parents[
        : 2 if boxes_file.absolute().parent.name == "det" else 1
    ]
    if not (path := next(filter(is_file, (folder / "seqinfo.ini" for folder in folders)), None)):
        return {}
    parser, keys = (
        configparser.ConfigParser(interpolation=None),
        ("imwidth", "imheight", "seqlength", "framerate"),
    )
    try:
        parser.read_string(read_text(path, 2**20))
        facts = {key: float(text) for key, text in parser["Sequence"].items() if key in keys}
    except (configparser.Error, KeyError, ValueError):
        facts = {}
    if not (facts and all(0 < value < 1e9 for value in facts.values())):
        raise TrackkitError(
            f"{path}: it needs [Sequence], with numbers for frameRate, imWidth and imHeight."
        )
    return facts
