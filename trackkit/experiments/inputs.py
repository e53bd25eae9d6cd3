"""The data that several experiments share: real if it is given, and else simulated."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from trackkit.errors import TrackkitError
from trackkit.io.boxes import read_boxes
from trackkit.io.sources import open_source
from trackkit.simulate.walkers import walker
from trackkit.types import Floats, Image, ShapeSequence
from trackkit.workflows.shapes import gather


def recordings(rng: Generator, folder: Path | None) -> list[ShapeSequence]:
    found = (
        list(gather([folder], None, None))
        if folder
        else [walker(np.ones(200), rng) for _ in range(8)]
    )
    if len(found) < 2:
        raise TrackkitError(
            f"{folder}: it needs two or more recordings, so that one can be held out."
        )
    return found


def clip(folder: Path, frames: int) -> tuple[list[Image], Floats]:
    boxes = read_boxes(folder / "groundtruth.txt").boxes[:frames]
    pictures = [
        frame.image for frame in open_source(folder / "video.mp4", 30).frames(0, len(boxes))
    ]
    return pictures, boxes[: len(pictures)]
