"""Continuing the default tracker from a checkpoint of an earlier version."""

from collections.abc import Mapping

import numpy as np

from trackkit.state import require_keys
from trackkit.types import Array

# The start of a key in version 1, and what it becomes. The first that fits is taken.
_RENAMED = {
    "looks.size.": "size_filter.",
    "looks.": "observer.appearance.",
    "memory.looks.": "redetector.appearance.",
    "memory.weights": "observer.long_term",
    "memory.total": "observer.long_term_weight",
    "memory.": "redetector.",
    "": "",
}
_ADDED = ("course.", "rivals.", "confidence_model.threats", "fusion.known_scale")


def upgrade_state(
    arrays: Mapping[str, Array], prefix: str, fresh: Mapping[str, Array]
) -> Mapping[str, Array]:
    """Convert the state under `prefix` from version 1 or 2. `fresh` is that of a new tracker."""
    has_course = f"{prefix}course.centre" in arrays
    if f"{prefix}presence.hidden" in arrays:
        arrays = _from_version_1(arrays, prefix, fresh)
    if not has_course:
        arrays = _with_course(arrays, prefix, fresh)
    if f"{prefix}fast_finder.speed" not in arrays:
        unused = {"speed": np.zeros(()), "window": np.zeros((0, 0, 3), "u1"), "to_frame": np.eye(3)}
        arrays = {**arrays, **{f"{prefix}fast_finder.{key}": unused[key] for key in unused}}
    if (centre := f"{prefix}redetector.centre") in arrays:
        arrays = {f"{prefix}redetector.in_picture": arrays[centre], **arrays}
    arrays = {
        **{prefix + key: np.array(False) for key in ("needs_proof", "doubt_was_cut")},
        **arrays,
    }
    if f"{prefix}steered" not in arrays:
        return arrays
    request = "anywhere"
    if arrays[f"{prefix}steered"]:
        request = "hidden in this column"
    elif arrays.get(f"{prefix}confined", False):
        request = "this column"
    return {**arrays, f"{prefix}request": np.array(request)}


def _with_course(
    arrays: Mapping[str, Array], prefix: str, fresh: Mapping[str, Array]
) -> Mapping[str, Array]:
    """Start the course at the saved box, with no hypotheses and nothing known against the box."""
    require_keys(arrays, f"{prefix}state")
    added = tuple(prefix + start for start in _ADDED)
    centre, log_size, velocity = arrays[f"{prefix}state"][:6].reshape(3, 2)
    course = {"centre": centre, "log_size": log_size, "velocity": velocity}
    return {
        **{key: array for key, array in fresh.items() if key.startswith(added)},
        **arrays,
        **{f"{prefix}course.{key}": array for key, array in course.items()},
    }


def _from_version_1(
    arrays: Mapping[str, Array], prefix: str, fresh: Mapping[str, Array]
) -> Mapping[str, Array]:
    """Rename and reshape the arrays of version 1.

    The filters, colours, box and particles carry over. Version 1 kept no motion, so the next frame
    is judged without it. The rest is as in `fresh`.
    """
    require_keys(arrays, *(prefix + key for key in ("centre", "size", "filter.particles.states")))
    old = {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}
    new = {}
    for key, value in old.items():
        start = next(start for start in _RENAMED if key.startswith(start))
        new[_RENAMED[start] + key.removeprefix(start)] = value
    is_hidden = bool(old["presence.hidden"])
    new |= {
        "state": np.r_[old["centre"], np.log(old["size"]), 0, 0],
        "filter.particles.states": np.pad(old["filter.particles.states"], ((0, 0), (0, 2))),
        "redetector.centre": old["centre"],
        "fusion.frames": old["age"],
        "hidden_for": np.array(is_hidden * int(old["unsure_for"])),
        "has_past": np.array(False),
    }
    return {**fresh, **{prefix + key: value for key, value in new.items()}}
