"""Acclaim motion (AMC) on its skeleton (ASF): the root, then each bone's far end, in metres."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.io.files import read_text
from trackkit.io.formats import Format
from trackkit.io.landmarks.kinematics import rotation
from trackkit.io.tables.table import MAX_BYTES
from trackkit.types import Floats, ShapeSequence

FPS = 120.0  # The format has no field for the frame rate. This is the CMU database's.
_INCH = 0.0254  # In metres.


@dataclass(frozen=True)
class _Bone:
    """One bone of a skeleton.

    Attributes:
        offset: The (3,) vector from its near end to its far end at rest, in metres.
        axes: The (3, 3) frame of reference in which it rotates.
        channels: Its degrees of freedom, such as `rx`, in the order of the motion's values.
    """

    offset: Floats
    axes: Floats
    channels: list[str]


def read(path: Path) -> ShapeSequence:
    """Read an AMC file and the ASF beside it, and compute the points by forward kinematics."""
    skeleton = find_skeleton(path)
    try:
        bones, parents, scale = _read_skeleton(skeleton)
    except (KeyError, IndexError, ValueError, ZeroDivisionError) as error:
        raise TrackkitError(f"{skeleton}: not a whole ASF skeleton (at {error}).") from error
    count, motion, radians_per_unit = _read_motion(path, bones)
    ends: dict[str, Floats] = {}
    rotations: dict[str, Floats] = {}
    for name, parent in parents.items():
        bone, local_rotation, shift = bones[name], np.eye(3), np.zeros((count, 3))
        for channel, values in zip(
            bone.channels, motion.get(name, np.empty((0, 0))).T, strict=True
        ):
            if channel[0] == "r":
                local_rotation = rotation(channel[1], values * radians_per_unit) @ local_rotation
            elif channel[0] == "t":
                shift[:, "xyz".index(channel[1])] = values * scale
        rotations[name] = (
            rotations.get(parent, np.eye(3)) @ bone.axes @ local_rotation @ bone.axes.T
        )
        ends[name] = ends.get(parent, 0) + shift + rotations[name] @ bone.offset
    return ShapeSequence(np.stack([ends[name] for name in bones], axis=1), tuple(bones), FPS, "m")


def skeleton_and_channels(path: Path) -> tuple[str, list[str], Floats]:
    """Give a sound file's ASF as text, its channels' names, and their (frames, N) values."""
    skeleton = find_skeleton(path)
    bones = _read_skeleton(skeleton)[0]
    motion = _read_motion(path, bones)[1]
    names = [f"{bone}.{channel}" for bone in motion for channel in bones[bone].channels]
    return read_text(skeleton, MAX_BYTES), names, np.hstack(list(motion.values()))


def find_skeleton(path: Path) -> Path:
    """Find the ASF for a motion.

    It is named like the motion or its subject (`09.asf` for `09_01.amc`), or is the only one in the
    folder.
    """
    found = sorted(
        p for p in path.parent.iterdir() if p.suffix.lower() == ".asf" and p.name[0] != "."
    )
    subject = re.split(r"[_-]", path.stem)[0]
    for stem in (path.stem, subject):
        if match := [asf for asf in found if asf.stem.lower() == stem.lower()]:
            return match[0]
    if len(found) == 1 and not (subject.isdigit() and found[0].stem.isdigit()):
        return found[0]
    raise TrackkitError(f"{path}: an AMC needs its ASF skeleton. Put {subject}.asf beside it.")


def _read_skeleton(path: Path) -> tuple[dict[str, _Bone], dict[str, str], float]:
    """Parse an ASF file.

    Returns:
        The bones in the file's order, each one's parent (with parents before their children), and
        the length of the file's unit in metres.
    """
    parts = re.split(r"(?m)^\s*:(\w+)", re.sub(r"#.*", "", read_text(path, MAX_BYTES)))
    sections = {name.lower(): body for name, body in zip(parts[1::2], parts[2::2], strict=True)}
    units, root = _fields(sections.get("units", "")), _fields(sections["root"])
    scale = _INCH / float(units.get("length", ["1"])[0])
    radians_per_unit = (
        1.0 if units.get("angle", ["deg"])[0].lower().startswith("rad") else np.pi / 180
    )

    def axes(angles: list[str], order: str) -> Floats:
        rotations = [
            rotation(a, np.array(float(angles["xyz".index(a)]) * radians_per_unit))
            for a in order.lower()
        ]
        return rotations[2] @ rotations[1] @ rotations[0]

    rest = axes(root.get("orientation", ["0"] * 3), root["axis"][0])
    bones = {"root": _Bone(np.zeros(3), rest, _channels(root["order"]))}
    for block in re.findall(r"(?s)\bbegin\b(.*?)\bend\b", sections["bonedata"]):
        bone = _fields(block)
        offset = np.array(bone["direction"], float).reshape(3) * float(bone["length"][0]) * scale
        frame = axes(bone["axis"], bone["axis"][3])
        bones[bone["name"][0]] = _Bone(offset, frame, _channels(bone.get("dof", [])))
    children, parents = _fields(sections["hierarchy"], str), {"root": ""}
    for name in (queue := ["root"]):
        for child in children.pop(name, []):
            parents[child] = name
            queue.append(child)
    if unconnected := set(bones) ^ set(parents):
        raise KeyError(min(unconnected))
    return bones, parents, scale


def _channels(words: list[str]) -> list[str]:
    """Lower the case of a bone's degrees of freedom, and raise `KeyError` for an unknown one."""
    for word in words:
        if not re.fullmatch(r"(?i)[rt][xyz]|l", word):
            raise KeyError(word)
    return [word.lower() for word in words]


def _fields(text: str, key: Callable[[str], str] = str.lower) -> dict[str, list[str]]:
    """Map the first word of each line, through `key`, to the line's other words."""
    return {key(words[0]): words[1:] for line in text.splitlines() if (words := line.split())}


def _read_motion(path: Path, bones: dict[str, _Bone]) -> tuple[int, dict[str, Floats], float]:
    """Parse an AMC file.

    Returns:
        The number of frames, each bone's (frames, channels) values, and the size of the file's unit
        of angle in radians.
    """
    text, count = read_text(path, MAX_BYTES), 0
    rows: dict[str, list[str]] = {name: [] for name, bone in bones.items() if bone.channels}
    for number, line in enumerate(text.replace("\t", " ").splitlines(), 1):
        name, _, values = line.strip().partition(" ")
        if name in rows:
            rows[name].append(values)
        elif name.isdecimal():
            count += 1
        elif name and name[0] not in "#:" and name not in bones:
            raise TrackkitError(f"{path}, line {number}: its skeleton has no bone {name[:30]!r}.")
    motion = {}
    for name, lines in rows.items():
        width = len(bones[name].channels)
        try:
            motion[name] = np.array(" ".join(lines).replace(",", ".").split(), float).reshape(
                count, width
            )
        except ValueError as error:
            raise TrackkitError(
                f"{path}: truncated or damaged: bone '{name}' needs {width} numbers in each of "
                f"{count} frames. Copy it again, and check that the ASF is its own."
            ) from error
    return count, motion, 1.0 if ":RADIANS" in text[:2000].upper() else np.pi / 180


FORMAT = Format.by_suffix("AMC", lambda file, _: read(file.path), ".amc")
