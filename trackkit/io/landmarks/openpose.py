"""OpenPose's JSON, with a file for each frame.

It has no identities, so a person is only an index in each frame's list.
"""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.files import read_text
from trackkit.io.landmarks.common import choose_individual
from trackkit.types import Floats, ShapeSequence

MAX_BYTES = 2**24


def read(path: Path, files: Sequence[Path], individual: str | None) -> ShapeSequence:
    """Read one person from `files`, a frame each. A point with a confidence of 0 is missing."""
    frames = [_people(file) for file in files]
    if not (max_people := max(map(len, frames))):
        raise TrackkitError(f"{path}: nobody appears in any of its {len(files)} frames.")
    index = int(choose_individual(path, list(map(str, range(max_people))), individual))
    shape = next(people[index].shape for people in frames if len(people) > index)
    values = np.zeros((len(files), *shape))
    for row, people, file in zip(values, frames, files, strict=True):
        if len(people) > index:
            if people[index].shape != shape:
                raise TrackkitError(
                    f"{file}: {len(people[index])} points, and others have {shape[0]}."
                )
            row[:] = people[index]
    points, confidence = values[..., :2].copy(), values[..., 2]
    points[confidence == 0] = np.nan
    return ShapeSequence(points, units="px", confidence=confidence)


def is_frame(path: Path) -> bool:
    """Tell whether a file looks like one frame of OpenPose's output."""
    return 0 < path.stat().st_size <= MAX_BYTES and '"people"' in read_text(path, MAX_BYTES)


def _people(path: Path) -> list[Floats]:
    """Read each person's (landmarks, 3) x, y and confidence from one frame's file."""
    try:
        people = json.loads(read_text(path, MAX_BYTES))["people"]
        points = [person.get("pose_keypoints_2d") or person["pose_keypoints"] for person in people]
        return [np.array(keypoints, float).reshape(-1, 3) for keypoints in points]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise TrackkitError(f"{path}: truncated, or not OpenPose's JSON ({error}).") from error
