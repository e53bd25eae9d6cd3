"""Write `docs/api.md` from the docstrings of all that `trackkit.__all__` lists. See `make docs`."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import trackkit

SECTIONS = {
    "Tracking": "track track_landmarks track_ground OnlineTracker Box Estimate LandmarkEstimate "
    "GroundEstimate train_illum",
    "Tables of tracks": "read_tracks TrackTable relink find_doubts Doubt",
    "Results": "Trial read_trials measure_tracks Measures Rows measure kinematics "
    "measure_diffusion Diffusion plot_tracks render_video",
    "Scoring": "score_boxes score_tracks score_landmarks",
    "Shapes": "read_shapes write_shapes ShapeSequence train_nssa Training ShapeModel save_model "
    "load_model filter_shapes synthesise detect_change Changes classify compress decompress",
    "Cameras": "read_camera read_cameras Camera calibrate Calibration fuse Fused variance_map "
    "triangulate projected_density",
    "Head pose": "train_pose PoseModel save_pose_model load_pose_model estimate_pose Pose",
    "Sound": "find_bearings Bearing track_bearings SoundEstimate",
    "The papers' other methods": "recover relight plan_pipeline Plan reproduce Report",
    "Errors": "TrackkitError",
}
_CLASSES_WITH_METHODS = ("OnlineTracker", "Box", "Camera", "ShapeSequence", "TrackTable", "Rows")
_INTRODUCTION = """# Python reference

`make docs` writes this page from the docstrings. Every name here is imported from `trackkit`, and
stays in later releases. Bad input raises `TrackkitError`, and warnings go to the `trackkit` logger.

A tuple such as (N, 2) is an array's shape, and "sd" is standard deviation. The
[glossary](glossary.md) explains other terms, and [The papers](papers.md) lists the texts cited.
"""


def _signature(name: str, function: Any) -> str:
    signature = inspect.signature(function)
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if parameter.name != "self"
    ]
    return f"{name}{signature.replace(parameters=parameters, return_annotation=signature.empty)}"


def _markdown(docstring: str) -> str:
    """Turn a docstring's `Args:` and similar sections into lists."""
    lines, is_list = [], False
    for line in docstring.splitlines():
        if heading := re.fullmatch(r"(Args|Attributes|Returns|Yields|Raises):", line):
            is_list = heading[1] not in ("Returns", "Yields")
            lines += [f"**{heading[1].replace('Args', 'Arguments')}**", ""]
        elif is_list and (item := re.match(r" {4}([*\w]+): (.*)", line)):
            lines.append(f"- `{item[1]}`: {item[2]}")
        else:
            lines.append(re.sub(r"^ {4,}", "  ", line) if is_list else line.removeprefix("    "))
    return "\n".join(lines)


def _entries(name: str) -> Iterator[str]:
    value = getattr(trackkit, name)
    yield f"### `{name}`"
    if inspect.isfunction(value):
        yield f"```python\n{_signature(name, value)}\n```"
    yield _markdown(inspect.cleandoc(value.__doc__ or ""))
    for key, member in vars(value).items() if name in _CLASSES_WITH_METHODS else ():
        if isinstance(member, property | cached_property) and not key.startswith("_"):
            yield f"`{name}.{key}`: {inspect.cleandoc(member.__doc__ or '')}"
        elif _is_public_method(name, key, member):
            title = name if key == "__init__" else f"{name}.{key}"
            yield f"```python\n{_signature(title, getattr(value, key))}\n```"
            yield _markdown(inspect.cleandoc(member.__doc__ or ""))


def _is_public_method(name: str, key: str, member: object) -> bool:
    is_public = not key.startswith("_") or (name, key) == ("OnlineTracker", "__init__")
    return is_public and inspect.isfunction(getattr(member, "__func__", member))


def page() -> str:
    """Return the text of the reference."""
    parts = [_INTRODUCTION.rstrip()]
    for title, names in SECTIONS.items():
        parts += [f"## {title}", *(part for name in names.split() for part in _entries(name))]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(page(), encoding="utf-8")
