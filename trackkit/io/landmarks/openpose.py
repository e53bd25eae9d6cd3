"""OpenPose's JSON, with a file for each frame. Its lists of people have no order."""

import json
import logging
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.files import read_text
from trackkit.io.formats import Format, Opened, numbers_in_names, warn_left_out
from trackkit.io.landmarks.individuals import choose_linked, choose_named
from trackkit.types import Floats, ShapeSequence

MAX_BYTES = 2**24
_KEYS = ("pose_keypoints_2d", "pose_keypoints")

log = logging.getLogger(__name__)


def matches(file: Opened) -> bool:
    """Tell whether a file is JSON, or a folder has OpenPose's frames."""
    return file.suffix == ".json" or any(map(_is_frame, file.files(".json")[:3]))


def read(file: Opened, individual: str | None) -> ShapeSequence:
    """Read one person's body. A point with a confidence of 0 is missing."""
    files, others = file.files(".json"), set[str]()
    numbers = numbers_in_names([path.name for path in files])
    if numbers is None and len(files) > 1:
        log.warning("%s: its files are not the numbered frames of one video.", file.path)
    found = [(row, *person) for row, path in enumerate(files) for person in _people(path, others)]
    if not found:
        raise TrackkitError(f"{file.path}: nobody appears in any of its {len(files)} frames.")
    warn_left_out(file.path, "only the body is read", sorted(others))
    for row, _, person_values in found:
        if len(person_values) != len(found[0][2]):
            raise TrackkitError(
                f"{files[row]}: {len(person_values)} points, and others have {len(found[0][2])}."
            )
    rows, ids, values = (np.array(part) for part in zip(*found, strict=True))
    values[values[..., 2] == 0, :2] = np.nan
    frames = np.array(numbers or range(len(files)))
    if (ids >= 0).all():
        names, owners = np.unique(ids, return_inverse=True)
        is_chosen = choose_named(file.path, list(map(str, names)), owners, individual)
    else:
        is_chosen = choose_linked(file.path, frames[rows], values[..., :2], individual)
    chosen = np.full((len(files), *values.shape[1:]), (np.nan, np.nan, 0))
    chosen[rows[is_chosen]] = values[is_chosen]
    return ShapeSequence(
        chosen[..., :2].copy(), units="px", confidence=chosen[..., 2], frames=frames
    )


def _is_frame(path: Path) -> bool:
    return 0 < path.stat().st_size <= MAX_BYTES and '"people"' in read_text(path, MAX_BYTES)


def _is_unseen(person: dict[str, object]) -> bool:
    """Tell whether an entry only keeps a person's place in the list, as Pose2Sim's do."""
    return not any(value for key, value in person.items() if key != "person_id")


def _people(path: Path, others: set[str]) -> list[tuple[int, Floats]]:
    """Read each person's id or -1, and (landmarks, 3) x, y and confidence, from one frame's file.

    The keys of any other points are added to `others`.
    """
    try:
        people = json.loads(read_text(path, MAX_BYTES))["people"]
        others |= {k for person in people for k in person if "keypoints" in k and person[k]} - set(
            _KEYS
        )
        return [
            (
                int(np.ravel(person.get("person_id", -1))[0]),
                np.array(person.get(_KEYS[0]) or person[_KEYS[1]], float).reshape(-1, 3),
            )
            for person in people
            if not _is_unseen(person)
        ]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise TrackkitError(f"{path}: truncated, or not OpenPose's JSON ({error}).") from error


FORMAT = Format("OpenPose's JSON", matches, read)
