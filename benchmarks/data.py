"""Where the real data is, and the box-tracking clips in it."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from trackkit.io.labels.one_target import read_boxes
from trackkit.io.tables.table import read_table
from trackkit.types import Floats

DATA = Path(os.environ.get("TRACKKIT_DATA", Path(__file__).parents[2] / "shared/data")).absolute()
_LONGEST = 150


@dataclass(frozen=True)
class Clip:
    """A video with one labelled target.

    Attributes:
        truth: (frames, 4) its boxes from frame `start` on.
        marks_absence: Whether a row of NaN means that the target is absent, and not unlabelled.
    """

    name: str
    video: Path
    truth: Floats
    start: int = 0
    marks_absence: bool = False

    @property
    def end(self) -> int:
        return self.start + len(self.truth)


def otb_clips() -> list[Clip]:
    return [
        Clip(path.parent.name, path, read_boxes(path.with_name("groundtruth.txt")).boxes)
        for path in sorted(DATA.glob("clips/*/video.mp4"))
    ]


def wild_clips() -> list[Clip]:
    """Drones, animals, sport and thermal footage."""
    return [
        Clip(
            path.parent.name,
            path,
            np.loadtxt(path.with_name("groundtruth.txt"), delimiter=","),
            marks_absence=True,
        )
        for path in sorted(DATA.glob("wild/*/video.mp4"))
    ]


def unseen_clips() -> list[Clip]:
    """Single targets cut from the other data sets. No box tracker's parameter is chosen on them.

    Each pedestrian of PETS and TUD-Campus from ten frames after entering, and the extent of the
    landmarks in each landmark video, for up to 150 frames.
    """
    clips = []
    for path in sorted(DATA.glob("multicam/*/gt.txt")):
        rows = np.loadtxt(path, delimiter=",")
        for person in np.unique(rows[:, 1]):
            group = rows[rows[:, 1] == person][10:]
            if len(group) >= 30:
                frames, boxes = group[:, 0].astype(int) - 1, group[:, 2:6] - (1, 1, 0, 0)
                clips.append(_clip(f"{path.parent.name}:{person:.0f}", path, frames, boxes))
    for path in sorted(DATA.glob("landmark_video/*/landmarks.csv")):
        table = read_table(path, ("frame", "x", "y"))
        rows = table.numbers("frame", "x", "y")
        if table.has("track"):
            rows = rows[np.array(table.text("track")) == table.text("track")[0]]
        rows = rows[np.isfinite(rows).all(axis=1)]
        frames = np.unique(rows[:, 0]).astype(int)
        points = [rows[rows[:, 0] == frame, 1:] for frame in frames]
        boxes = np.array([[*group.min(axis=0), *np.ptp(group, axis=0)] for group in points])
        clips.append(_clip(path.parent.name, path, frames, boxes))
    return clips


def _clip(name: str, labels: Path, frames: np.ndarray, boxes: Floats) -> Clip:
    truth = np.full((frames[-1] - frames[0] + 1, 4), np.nan)
    truth[frames - frames[0]] = boxes
    return Clip(name, labels.with_name("video.mp4"), truth[:_LONGEST], int(frames[0]))
