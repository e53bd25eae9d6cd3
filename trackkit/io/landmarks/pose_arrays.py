"""Pose estimators' arrays, which may have an axis of people, or scores as a third coordinate.

`rearranged` makes them (frames, landmarks, 2 or 3), and notes how, so that `restored` can undo it.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field

import numpy as np

from trackkit.types import Array

NOTE = "trackkit_layout"
_SCORES = "confidence"
_MIN_PIXEL_EXTENT = 20  # Beside such x and y, a z from 0 to 1 is no depth.


@dataclass
class Layout:
    """How a file's arrays differ from the usual ones.

    Attributes:
        people: The number of people, whose landmarks now stand one person after another.
        people_first: Whether the axis of people came before that of frames.
        merged: The arrays that had an axis of people and one of landmarks.
        scored: The array of points whose third coordinate is now `confidence`, if any.
    """

    people: int = 1
    people_first: bool = False
    merged: list[str] = field(default_factory=list)
    scored: str | None = None


def key_of_people(arrays: Mapping[str, Array]) -> str | None:
    """Name the one array of several people's points, if no array holds one body's."""
    found = {
        name: array.ndim
        for name, array in arrays.items()
        if array.ndim in (3, 4)
        and array.shape[-1] in (2, 3)
        and array.dtype.kind in "uif"
        and array.size
    }
    names = ["landmarks"] if "landmarks" in arrays else list(found)
    return names[0] if len(names) == 1 and found.get(names[0]) == 4 else None


def rearranged(arrays: Mapping[str, Array], key: str) -> tuple[dict[str, Array], Layout]:
    """Give the points in `arrays[key]` three axes, and take any scores out of them."""
    result, layout, shape = dict(arrays), Layout(), arrays[key].shape
    if len(shape) == 4:
        layout.people, layout.people_first = min(shape[:2]), shape[0] < shape[1]
        layout.merged = [name for name, array in arrays.items() if array.shape[:3] == shape[:3]]
        for name in layout.merged:
            array = arrays[name].swapaxes(0, 1) if layout.people_first else arrays[name]
            result[name] = array.reshape(len(array), layout.people * shape[2], *array.shape[3:])
    if _SCORES not in result and "units" not in result and _has_scores(points := result[key]):
        result[key], result[_SCORES], layout.scored = points[..., :2], points[..., 2], key
    if layout != Layout():
        result[NOTE] = np.array(json.dumps(asdict(layout)))
    return result, layout


def restored(arrays: Mapping[str, Array]) -> dict[str, Array]:
    """Undo `rearranged`. Arrays that have no note of it, or do not fit it, stay as they are."""
    result = dict(arrays)
    try:
        layout = Layout(**json.loads(str(result.pop(NOTE))))
        if layout.scored:
            result[layout.scored] = np.dstack([result[layout.scored], result.pop(_SCORES)])
        for name in layout.merged:
            array = result[name]
            array = array.reshape(len(array), layout.people, -1, *array.shape[2:])
            result[name] = array.swapaxes(0, 1) if layout.people_first else array
    except (KeyError, TypeError, ValueError):
        return dict(arrays)
    return result


def _has_scores(points: Array) -> bool:
    """Tell (frames, landmarks, 3) pixels and scores from points in space."""
    if points.ndim != 3 or points.shape[2] != 3 or points.dtype.kind != "f":
        return False
    sample = points[:: len(points) // 1000 + 1].reshape(-1, 3)
    if not len(sample := sample[np.isfinite(sample).all(axis=1)]):
        return False
    low, high = sample.min(axis=0).astype(float), sample.max(axis=0).astype(float)
    is_score = 0 <= low[2] < high[2] <= 1.1 and high[2] > 0.5
    return bool(is_score and (high[:2] > low[:2] + _MIN_PIXEL_EXTENT).all())
