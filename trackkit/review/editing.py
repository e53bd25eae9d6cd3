"""Checking an edit that the page sends, and applying it to the choices."""

from dataclasses import replace
from typing import Any

from pydantic import Field, FiniteFloat, StrictInt, StrictStr

from trackkit.config.loading import load_config
from trackkit.errors import TrackkitError, counted
from trackkit.io.tracks.arena import as_layout
from trackkit.loop.overrides import check_kind
from trackkit.review.choices import PAGE_OPTIONS, Choices, Ends, Stretch, configs_for
from trackkit.review.main_settings import main_settings
from trackkit.review.swaps import is_swap, with_swap, without_swaps
from trackkit.settings import Settings
from trackkit.trackers.marks import as_boxes, as_points, check_boxes_inside, check_points_inside
from trackkit.trackers.registry import all_inputs, tracker_class
from trackkit.types import Frame, Keyframes

Key = StrictInt | StrictStr
_HIGHEST_ID = 60_000  # A mask holds no more.


class MarkEdit(Settings):
    """One mark to set. No `values` mean "not in view", and None removes the mark."""

    frame: int = Field(ge=0)
    key: Key
    values: tuple[FiniteFloat, ...] | None


class TargetEdit(Settings):
    """A box's or a landmark's new id or name in all its marks. With none, they are removed."""

    key: Key
    name: Key | None


class Edit(Settings):
    """One step of the user's. It names only what changes. The fields are those of `Choices`."""

    marks: tuple[MarkEdit, ...] = ()
    target: TargetEdit | None = None
    config: str | None = None
    changes: dict[str, Any] = Field(default_factory=dict)
    options: dict[str, Any] = Field(default_factory=dict)
    layout: dict[str, Any] | None = None
    scale_bar: Ends | None = None
    backward: bool | None = None
    checked: tuple[Stretch, ...] | None = None


def edited(choices: Choices, edit: Edit, frame: Frame, length: int) -> tuple[Choices, list[str]]:
    """Apply an edit, for a video of `length` frames that are like `frame`.

    Returns:
        The new choices, and notes on what else has had to change.
    """
    after, notes = _with_layout(_with_config(choices, edit), edit), []
    if edit.backward is not None:
        after = replace(after, backward=edit.backward)
    if edit.checked is not None:
        after = replace(after, checked=edit.checked)
    marks = _with_target(after, edit.target) if edit.target else after.marks
    for mark in edit.marks:
        if mark.frame >= length and mark.values is not None:
            raise TrackkitError(f"The video has no frame {mark.frame}.")
        marks = _with_mark(marks, mark, after, frame)
    if after.kind in ("boxes", "points"):
        gone = _placed(after.marks) - _placed(marks) - {edit.target and edit.target.key}
        notes += [f"{_title(key)} had no other mark, so it is removed." for key in gone]
        kept = _placed(marks)
        marks = {n: {k: v for k, v in own.items() if k in kept} for n, own in marks.items()}
    after = replace(after, marks={number: own for number, own in marks.items() if own})
    if after.without_marks != choices.without_marks:
        swaps = sum(is_swap(v) for own in after.marks.values() for v in own.values())
        after = replace(after, marks=without_swaps(after.marks), checked=())
        dropped = f"The ids will be new, so this drops {counted(swaps, 'swap')}. Undo goes back."
        notes += [dropped] * bool(swaps)
    return after, notes


def _with_config(choices: Choices, edit: Edit) -> Choices:
    if edit.config not in (None, choices.config):
        if edit.config not in [config["name"] for config in configs_for(choices)]:
            raise TrackkitError("That config cannot be chosen here.")
        changed = replace(choices, config=str(edit.config), changes={})
        keeps_marks = changed.kind == choices.kind != "swaps"
        choices = changed if keeps_marks else replace(changed, marks={})
    if edit.changes:
        usual = {each["key"]: each["usual"] for each in main_settings(choices)}
        for key in edit.changes.keys() - usual.keys():
            raise TrackkitError(f"The page cannot set '{key}'.")
        changes = choices.changes | edit.changes
        for key in (key for key, value in edit.changes.items() if value in (None, usual[key])):
            del changes[key]
        load_config(choices.config, changes)
        choices = replace(choices, changes=changes)
    for name, value in edit.options.items():
        if name not in PAGE_OPTIONS:
            raise TrackkitError(f"The page cannot set '{name}'.")
        checked = value and all_inputs()[name].checked(value)
        options = choices.options | {
            name: ",".join(checked or ()) if name == "classes" else checked
        }
        choices = replace(choices, options={key: entry for key, entry in options.items() if entry})
    return choices


def _with_layout(choices: Choices, edit: Edit) -> Choices:
    if edit.layout is None:
        return choices
    as_layout(edit.layout)
    layout = {key: value for key, value in edit.layout.items() if value and key != "version"}
    bar = (edit.scale_bar or choices.scale_bar) if "scale" in layout else None
    return replace(choices, layout=layout, scale_bar=bar)


def _placed(marks: Keyframes) -> set[Any]:
    """Return the targets that have a box or a point in some frame."""
    return {key for own in marks.values() for key in own if own[key]}


def _title(key: int | str) -> str:
    return f"The point {key}" if isinstance(key, str) else f"Track {key}"


def _check_key(key: int | str, kind: str | None) -> None:
    if kind is None or isinstance(key, str) != (kind == "points"):
        raise TrackkitError("This config takes no such mark.")
    if isinstance(key, str) and (not 0 < len(key) <= 200 or key != " ".join(key.split())):
        raise TrackkitError("A name has 1 to 200 characters, with single spaces between words.")
    if kind == "boxes" and not 0 <= int(key) <= _HIGHEST_ID:
        raise TrackkitError(f"A track's id is a whole number from 0 to {_HIGHEST_ID:,}.")


def _with_target(choices: Choices, edit: TargetEdit) -> Keyframes:
    if choices.kind == "swaps" or edit.key not in _placed(choices.marks):
        raise TrackkitError(f"{_title(edit.key)} has no marks.")
    if edit.name is not None:
        _check_key(edit.name, choices.kind)
    if edit.name != edit.key and edit.name in _placed(choices.marks):
        raise TrackkitError(f"{_title(edit.name or 0)} exists already.")
    renamed = {
        number: {edit.name if key == edit.key else key: values for key, values in own.items()}
        for number, own in choices.marks.items()
    }
    return {n: {k: v for k, v in own.items() if k is not None} for n, own in renamed.items()}


def _with_mark(marks: Keyframes, mark: MarkEdit, choices: Choices, frame: Frame) -> Keyframes:
    key, values, kind = mark.key, mark.values, choices.kind
    _check_key(key, kind)
    here = dict(marks.get(mark.frame, {}))
    if values is not None:
        takes_examples = tracker_class(choices.tracker).takes_examples
        check_kind({key: values}, kind, choices.tracker, takes_examples)
        _check_place(marks, mark, frame)
    if kind == "swaps" and is_swap(here.get(key, ()) if values is None else values):
        return with_swap(marks, mark.frame, int(key), int(values[0]) if values else None)
    if values is None:
        here.pop(key, None)
    else:
        here[key] = values
    return {**marks, mark.frame: here}


def _check_place(marks: Keyframes, mark: MarkEdit, frame: Frame) -> None:
    key, values = mark.key, mark.values or ()
    others = {number: own for number, own in marks.items() if number != mark.frame}
    if not values and key not in _placed(others):
        raise TrackkitError(
            f"{_title(key)} has no mark in another frame, and would be lost. Mark where it is "
            "first, or remove it."
        )
    if isinstance(key, int):
        if len(values) > 1:
            check_boxes_inside(as_boxes(values), frame, "This video")
    elif values:
        check_points_inside(as_points({key: values}), frame, "This video")
        counts = {number: sum(map(bool, marks[number].values())) for number in sorted(marks)}
        first = max(counts, key=counts.__getitem__, default=mark.frame)
        if key not in _placed(marks) and counts.get(mark.frame, 0) < counts.get(first, 0):
            raise TrackkitError(f"Add a new point in frame {first}, where the others start.")
