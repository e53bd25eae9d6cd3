"""Where the real data is, and the box-tracking clips in it."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from trackkit.geometry.boxes import overlap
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
        shown: (frames,) the share of the target that is not covered, where that is known.
    """

    name: str
    video: Path
    truth: Floats
    start: int = 0
    marks_absence: bool = False
    shown: Floats | None = None

    @property
    def is_one_of_many(self) -> bool:
        """Whether its footage gives other clips too. Its name is then `FOOTAGE:ID`."""
        return ":" in self.name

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


def people_clips() -> list[Clip]:
    """Each pedestrian of PETS, TUD-Campus and `street` who is in at least 30 frames.

    A clip of `street` starts when nine tenths of its person show. The other sets do not say how
    much shows, so theirs start ten frames after the person enters, and last up to 150 frames.
    """
    clips = []
    for path in (*sorted(DATA.glob("multicam/*/gt.txt")), *sorted(DATA.glob("street/*/gt.txt"))):
        rows, is_street = np.loadtxt(path, delimiter=","), path.parents[1].name == "street"
        if is_street:
            rows = rows[(rows[:, 6] == 1) & (rows[:, 7] == 1)]
        for person in np.unique(rows[:, 1]):
            group = rows[rows[:, 1] == person]
            group = group[np.cumsum(group[:, 8] >= 0.9) > 0] if is_street else group[10:][:_LONGEST]
            if len(group) >= 30:
                frames, boxes = group[:, 0].astype(int) - 1, group[:, 2:6] - (1, 1, 0, 0)
                clip = _clip(f"{path.parent.name}:{person:.0f}", path, frames, boxes)
                shown = np.interp(np.arange(clip.start, clip.end), frames, group[:, 8])
                clips.append(replace(clip, shown=shown if is_street else None))
    return clips


def meeting_clips() -> list[Clip]:
    """Stretches in which one of Terrace's people comes close to another. The boxes are loose."""
    rows = np.loadtxt(DATA / "multicam/epfl-terrace1/boxes.csv", delimiter=",", skiprows=1)
    return [
        clip
        for view in (0, 1)
        for clip in _meetings(
            DATA / f"multicam/epfl-terrace1/c{view}.mp4",
            rows[(rows[:, 2] == view) & (rows[:, 0] < 1500)][:, [0, 1, 3, 4, 5, 6]],
        )
    ]


def _meetings(video: Path, rows: Floats) -> Iterator[Clip]:
    """Cut up rows of frame, id and box. A clip's target starts alone, and later meets another."""
    crowding = np.zeros(len(rows))
    for frame in np.unique(rows[:, 0]):
        boxes = rows[now := rows[:, 0] == frame, 2:]
        crowding[now] = overlap(boxes[:, None], boxes).sum(axis=1) - 1
    for target in np.unique(rows[:, 1]):
        own, crowded, first = rows[rows[:, 1] == target], crowding[rows[:, 1] == target], 10
        while first + _LONGEST <= len(own):
            span = slice(first, first + _LONGEST)
            is_whole = np.ptp(own[span, 0]) < _LONGEST
            if is_whole and crowded[first] < 0.02 and crowded[span][:80].max() > 0.25:
                name = f"{video.parent.name}:{video.stem}-{target:.0f}-{first}"
                yield Clip(name, video, own[span, 2:], int(own[first, 0]))
                first += _LONGEST
            first += 10


def body_clips() -> list[Clip]:
    """The extent of the landmarks in each landmark video, for up to 150 frames."""
    clips = []
    for path in sorted(DATA.glob("landmark_video/*/landmarks.csv")):
        table = read_table(path, ("frame", "x", "y"))
        rows = table.numbers("frame", "x", "y")
        if table.has("track"):
            rows = rows[np.array(table.text("track")) == table.text("track")[0]]
        rows = rows[np.isfinite(rows).all(axis=1)]
        frames = np.unique(rows[:, 0]).astype(int)
        points = [rows[rows[:, 0] == frame, 1:] for frame in frames]
        boxes = np.array([[*group.min(axis=0), *np.ptp(group, axis=0)] for group in points])
        clip = _clip(path.parent.name, path, frames, boxes)
        clips.append(replace(clip, truth=clip.truth[:_LONGEST]))
    return clips


def _clip(name: str, labels: Path, frames: np.ndarray, boxes: Floats) -> Clip:
    truth = np.full((frames[-1] - frames[0] + 1, 4), np.nan)
    truth[frames - frames[0]] = boxes
    return Clip(name, labels.with_name("video.mp4"), truth, int(frames[0]))
