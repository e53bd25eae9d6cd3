"""Checking an edit that the page sends, and applying it to the choices."""

from dataclasses import replace
from typing import Any

from pydantic import Field, FiniteFloat, StrictInt, StrictStr

from trackkit.errors import TrackkitError
from trackkit.io.tracks.arena import as_layout
from trackkit.loop.overrides import check_kind
from trackkit.review.choices import PAGE_OPTIONS, Choices, configs_for
from trackkit.settings import Settings
from trackkit.trackers.marks import as_boxes, as_points, check_boxes_inside, check_points_inside
from trackkit.trackers.registry import all_inputs
from trackkit.types import Frame

_Marks = dict[int, dict[Any, tuple[float, ...]]]


class MarkEdit(Settings):
    """One mark to set. No `values` mean "not in view", and None removes the mark."""

    frame: int = Field(ge=0)
    key: StrictInt | StrictStr
    values: tuple[FiniteFloat, ...] | None


class Edit(Settings):
    """One step of the user's. It names only what changes."""

    marks: tuple[MarkEdit, ...] = ()
    config: str | None = None
    options: dict[str, Any] = Field(default_factory=dict)
    layout: dict[str, Any] | None = None
    backward: bool | None = None


def edited(choices: Choices, edit: Edit, frame: Frame, length: int) -> Choices:
    """Apply an edit, for a video of `length` frames that are like `frame`."""
    if edit.config not in (None, choices.config):
        if edit.config not in [config["name"] for config in configs_for(choices)]:
            raise TrackkitError("That config cannot be chosen here.")
        changed = replace(choices, config=str(edit.config), changes={})
        keeps_marks = changed.kind == choices.kind != "swaps"
        choices = changed if keeps_marks else replace(changed, marks={})
    for name, value in edit.options.items():
        if name not in PAGE_OPTIONS:
            raise TrackkitError(f"The page cannot set '{name}'.")
        checked = value and all_inputs()[name].checked(value)
        options = {
            key: entry for key, entry in (choices.options | {name: checked}).items() if entry
        }
        choices = replace(choices, options=options)
    if edit.layout is not None:
        as_layout(edit.layout)
        choices = replace(
            choices, layout={k: v for k, v in edit.layout.items() if v and k != "version"}
        )
    if edit.backward is not None:
        choices = replace(choices, backward=edit.backward)
    marks = {number: dict(frame_marks) for number, frame_marks in choices.marks.items()}
    for mark in edit.marks:
        if mark.frame >= length and mark.values is not None:
            raise TrackkitError(f"The video has no frame {mark.frame}.")
        _set_mark(marks, mark, choices, frame)
    marks = {number: frame_marks for number, frame_marks in marks.items() if frame_marks}
    return replace(choices, marks=_without_gaps(marks) if choices.kind == "boxes" else marks)


def _set_mark(marks: _Marks, mark: MarkEdit, choices: Choices, frame: Frame) -> None:
    key, values, kind = mark.key, mark.values, choices.kind
    if kind is None or isinstance(key, str) != (kind == "points"):
        raise TrackkitError("This config takes no such mark.")
    before = marks.setdefault(mark.frame, {}).get(key)
    if values is None:
        marks[mark.frame].pop(key, None)
    else:
        check_kind({key: values}, kind, choices.tracker)
        _check_place(marks, mark, kind, frame)
        marks[mark.frame][key] = values
    if kind == "swaps":
        for other in (each for each in (before, values) if each and len(each) == 1):
            _rename_later_swaps(marks, mark.frame, {key: int(other[0]), int(other[0]): key})


def _check_place(marks: _Marks, mark: MarkEdit, kind: str, frame: Frame) -> None:
    is_new = not any(frame_marks.get(mark.key) for frame_marks in marks.values())
    if not mark.values and is_new:
        raise TrackkitError("Mark where the target is in some frame first.")
    if mark.values and kind == "boxes":
        check_boxes_inside(as_boxes(mark.values), frame, "This video")
    if mark.values and kind == "points":
        check_points_inside(as_points({str(mark.key): mark.values}), frame, "This video")
        if not 0 < len(name := str(mark.key)) <= 200 or name != " ".join(name.split()):
            raise TrackkitError("A name has 1 to 200 characters, with single spaces between words.")
        counts = {
            number: sum(map(bool, frame_marks.values())) for number, frame_marks in marks.items()
        }
        if (
            is_new
            and counts[mark.frame] < counts[first := max(sorted(counts), key=counts.__getitem__)]
        ):
            raise TrackkitError(f"Add a new point in frame {first}, where the others start.")


def _rename_later_swaps(marks: _Marks, frame: int, renamed: dict[Any, Any]) -> None:
    """Keep later swaps on the same two animals, whose ids a swap in `frame` has changed."""
    for number in (number for number in marks if number > frame):
        marks[number] = {
            renamed.get(key, key): (
                values if len(values) > 1 else (float(renamed.get(values[0], values[0])),)
            )
            for key, values in marks[number].items()
        }


def _without_gaps(marks: _Marks) -> _Marks:
    """Renumber the tracks that have a box from 0, as a run needs them, and drop the others."""
    tracks = sorted(
        {key for frame_marks in marks.values() for key in frame_marks if frame_marks[key]}
    )
    kept = {
        n: {tracks.index(k): frame_marks[k] for k in sorted(frame_marks) if k in tracks}
        for n, frame_marks in marks.items()
    }
    return {frame: frame_marks for frame, frame_marks in kept.items() if frame_marks}
