"""Loading the data that several experiments share."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from trackkit.errors import TrackkitError
from trackkit.io.footage.sources import open_source
from trackkit.io.labels.one_target import read_boxes
from trackkit.shapes.model import as_2d
from trackkit.simulate.walkers import walker
from trackkit.types import Floats, Image, ShapeSequence
from trackkit.workflows.shapes import read_sequences

_LIMB_JOINTS = ("hipjoint", "femur", "tibia", "clavicle", "humerus", "wrist")
_CMU_JOINTS = ("root", "thorax", "lowerneck", "head", *(s + j for s in "lr" for j in _LIMB_JOINTS))


def load_recordings(rng: Generator, folder: Path | None) -> list[ShapeSequence]:
    """Read the two or more recordings in a folder, or simulate eight runners if it is None."""
    sequences = (
        list(read_sequences([folder], None, None))
        if folder
        else [walker(np.ones(200), rng) for _ in range(8)]
    )
    if len(sequences) < 2:
        raise TrackkitError(
            f"{folder}: it needs two or more recordings, so that one can be held out."
        )
    return sequences


def thesis_view(sequence: ShapeSequence) -> ShapeSequence:
    """Return a side view. Of CMU's 31 landmarks it keeps 16, as many as Das 2010 uses."""
    if set(_CMU_JOINTS) <= set(sequence.labels):
        sequence = sequence.landmarks(list(map(sequence.labels.index, _CMU_JOINTS)))
    return as_2d(sequence)


def load_clip(folder: Path, frames: int) -> tuple[list[Image], Floats]:
    """Read up to `frames` pictures of a folder's `video.mp4`, and their (N, 4) true boxes."""
    boxes = read_boxes(folder / "groundtruth.txt").boxes[:frames]
    pictures = [
        frame.image for frame in open_source(folder / "video.mp4", 30).frames(0, len(boxes))
    ]
    return pictures, boxes[: len(pictures)]
