"""Biovision hierarchy files: the world positions of the root and the joints, without End Sites."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.files import read_text
from trackkit.io.formats import Format
from trackkit.io.landmarks.common import truncated
from trackkit.io.landmarks.kinematics import rotation
from trackkit.io.tables.table import MAX_BYTES
from trackkit.types import Floats, ShapeSequence

_MOTION = re.compile(r"(?i)\bMOTION\s+Frames\s*:\s*(\d+)\s+Frame\s+Time\s*:\s*(\S+)")
_ITEM = re.compile(r"(?im)\b(ROOT|JOINT|End\s+Site|OFFSET|CHANNELS)\b([^{}\n]*)|(\})")


@dataclass
class _Joint:
    name: str
    parent: int | None
    offset: Floats = field(default_factory=lambda: np.zeros(3))
    channels: list[str] = field(default_factory=list)


def read(path: Path) -> ShapeSequence:
    """Read a BVH file, and compute the joints' positions by forward kinematics."""
    text = read_text(path, MAX_BYTES)
    if not (motion := _MOTION.search(text)):
        raise TrackkitError(f"{path}: truncated, or not a BVH file: it has no MOTION section.")
    try:
        joints = _hierarchy(text[: motion.start()])
        values = np.array(text[motion.end() :].replace(",", ".").split(), float)
        count, width = int(motion[1]), sum(len(joint.channels) for joint in joints)
        if len(values) < count * width or len(values) % width:
            raise truncated(path, len(values) // width, count)
        points = _positions(joints, values.reshape(-1, width))
        fps = _frame_rate(motion[2].replace(",", "."))
    except (ValueError, IndexError, ZeroDivisionError) as error:
        raise TrackkitError(f"{path}: truncated or damaged ({error}). Export it again.") from error
    return ShapeSequence(points, tuple(joint.name for joint in joints), fps)


def skeleton_and_channels(path: Path) -> tuple[str, list[str], Floats]:
    """Give a sound file's hierarchy as text, its channels' names, and their (frames, N) values."""
    hierarchy, _, _, motion = _MOTION.split(read_text(path, MAX_BYTES), maxsplit=1)
    names = [f"{joint.name}.{name}" for joint in _hierarchy(hierarchy) for name in joint.channels]
    return (
        hierarchy,
        names,
        np.array(motion.replace(",", ".").split(), float).reshape(-1, len(names)),
    )


def _hierarchy(text: str) -> list[_Joint]:
    """Parse the HIERARCHY section into joints, with parents before their children."""
    joints: list[_Joint] = []
    nesting: list[int | None] = []  # None stands for an End Site.
    for keyword, rest, closing in _ITEM.findall(text):
        keyword = keyword.upper()
        if closing:
            nesting.pop()
        elif keyword in ("ROOT", "JOINT"):
            joints.append(_Joint(rest.strip(), nesting[-1] if nesting else None))
            nesting.append(len(joints) - 1)
        elif keyword.startswith("END"):
            nesting.append(None)
        elif (current := nesting[-1]) is not None and keyword == "OFFSET":
            joints[current].offset = np.array(rest.replace(",", ".").split(), float).reshape(3)
        elif current is not None:
            joints[current].channels = rest.lower().split()[1:]
    return joints


def _positions(joints: list[_Joint], values: Floats) -> Floats:
    """Compute (frames, joints, 3) world positions from (frames, channels) values."""
    points = np.zeros((len(values), len(joints), 3))
    rotations: list[Floats] = []
    columns = iter(values.T)
    for index, joint in enumerate(joints):
        offset, orientation = np.tile(joint.offset, (len(values), 1)), np.eye(3)
        for channel in joint.channels:
            column = next(columns)
            if channel.endswith("position"):  # It replaces the offset, and is not added to it.
                offset[:, "xyz".index(channel[0])] = column
            elif channel.endswith("rotation"):
                orientation = orientation @ rotation(channel[0], np.radians(column))
        if joint.parent is not None:
            offset = points[:, joint.parent] + (rotations[joint.parent] @ offset[..., None])[..., 0]
            orientation = rotations[joint.parent] @ orientation
        points[:, index] = offset
        rotations.append(orientation)
    return points


def _frame_rate(frame_time: str) -> float:
    """Convert a frame time to a rate, which is whole if the written digits allow that."""
    rate, digits = 1 / float(frame_time), len(frame_time.partition(".")[2].rstrip("0"))
    whole = max(round(rate), 1)
    return float(whole) if abs(1 / whole - float(frame_time)) <= 10.0**-digits else rate


FORMAT = Format.by_suffix("BVH", lambda file, _: read(file.path), ".bvh")
