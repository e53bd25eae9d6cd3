"""What the user has chosen for one run, and the call of `trackkit track` that this amounts to."""

import json
import os
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import FiniteFloat

from trackkit.config.builtin import builtin_configs, summary
from trackkit.config.loading import read_document
from trackkit.review.swaps import without_swaps
from trackkit.runs.call import Call, TypedInput
from trackkit.runs.outputs import Outputs
from trackkit.runs.record import RunRecord
from trackkit.trackers.marks import places
from trackkit.trackers.registry import all_inputs, tracker_class, tracker_specs
from trackkit.types import Keyframes
from trackkit.workflows.picking import track_command

MARK_INPUTS = ("boxes", "points", "clicks", "keyframes")
PAGE_OPTIONS = ("count", "size", "masks", "classes")
"""The inputs that the page has fields for."""
Ends = tuple[FiniteFloat, FiniteFloat, FiniteFloat, FiniteFloat]
"""The x and y of a line's two ends."""
Stretch = tuple[int, int, int]
"""A track, and a first and a last frame."""


@dataclass(frozen=True)
class Choices:
    """One state of the page. An edit makes a new one, so that the old can be returned to.

    Attributes:
        config: A built-in config's name.
        changes: Its keys that differ, as `--set` takes them.
        options: The run record's entries for inputs other than marks and arenas.
        marks: The keyframes.
        layout: The keys of the arena file.
        backward: Whether to track the frames before the first mark too.
        scale_bar: Where the layout's scale was drawn.
        checked: The stretches of the doubts that the user has found to be right.
    """

    config: str = "default"
    changes: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    marks: Keyframes = field(default_factory=dict)
    layout: dict[str, Any] = field(default_factory=dict)
    backward: bool = False
    scale_bar: Ends | None = None
    checked: tuple[Stretch, ...] = ()

    @property
    def tracker(self) -> str:
        """The name of the config's tracker."""
        return str(self.changes.get("tracker") or _tracker_of(self.config))

    @property
    def kind(self) -> str | None:
        """The kind of marks that its tracker takes, or None if the run can only be looked at."""
        return tracker_class(self.tracker).mark_kind

    @property
    def can_track(self) -> bool:
        """Whether there is a mark to start from, or the tracker needs none."""
        return bool(self.marks) or self.kind == "swaps"

    @property
    def without_marks(self) -> "Choices":
        """All that decides what a tracker makes of a given mark."""
        inputs = tracker_specs()[self.tracker].inputs
        layout = {"arenas": self.layout.get("arenas") or {}} if "arena" in inputs else {}
        examples = without_swaps(self.marks) if self.kind == "swaps" else {}
        options = {name: entry for name, entry in self.options.items() if name in inputs}
        return Choices(self.config, self.changes, options, examples, layout)

    def table(self, outputs: Outputs) -> Path:
        """Return the path of the table that they give."""
        return outputs.table("landmarks" if self.kind == "points" else "tracks")

    def call(self, base: RunRecord, outputs: Outputs) -> Call:
        """Build the call, with the video and the frames of a `base` record."""
        inputs = tracker_specs()[self.tracker].inputs
        entries = {name: value for name, value in self.options.items() if name in inputs and value}
        for name, path, content in (
            ("keyframes", outputs.keyframes, self.marks),
            ("arena", outputs.arena, self.layout),
        ):
            if content and name in inputs:
                entries[name] = os.path.abspath(path)  # noqa: PTH100
        given = {
            name: TypedInput(entry, inputs[name].files(entry)) for name, entry in entries.items()
        }
        placed = [places(self.marks[frame]) for frame in sorted(self.marks)]
        frames = [frame for frame in self.marks if places(self.marks[frame])]
        start, end, backward = base.start, base.end, False
        if frames and self.kind != "swaps":
            start = base.start if base.backward else 0
            end = end if end and max(frames) < end else None  # A mark past it extends the run.
            is_whole = set(next(filter(None, placed))) == {
                key for frame_marks in placed for key in frame_marks
            }
            is_late = min(frames) > start or not is_whole
            # A box may start at its own mark, but landmarks start together.
            backward = is_late and (self.backward or (self.kind == "points" and not is_whole))
        return Call(
            list(base.inputs),
            self.config,
            self.changes,
            given,
            start or None,
            end,
            base.seed or None,
            base.fps,
            base.join,
            backward,
            outputs.folder,
            video=False,
        )


def command_of(call: Call) -> str:
    """Write a call as a line for the shell. Its paths are absolute, so it runs from any folder."""
    words = [*call.inputs[1:], *("--config", call.config) * (call.config != "default")]
    for key, value in call.changes.items():
        words += "--set", f"{key}={json.dumps(value)}"
    for name, typed in call.given.items():
        declared = all_inputs()[name]
        for value in typed.entry if declared.repeats else [typed.entry]:
            words += _flag_words(declared.flag, value)
    for flag in ("start", "end", "seed", "fps", "join", "backward"):
        if value := getattr(call, flag):
            words += _flag_words(flag, value)
    words += "--no-video", "-o", str(Path(call.folder).absolute())
    return track_command(call.inputs[0], os.name == "nt", *words)


def _flag_words(flag: str, value: object) -> list[str]:
    return [f"--{flag}"] if value is True else [f"--{flag}", str(value)]


@cache
def _tracker_of(config: str) -> str:
    return str(read_document(builtin_configs()[config])[1].get("tracker", "default"))


def configs_for(choices: Choices) -> list[dict[str, Any]]:
    """Describe the configs whose inputs the page can supply, with the default tracker's first."""
    described = []
    for name in sorted(builtin_configs(), key=lambda name: _tracker_of(name) != "default"):
        spec = tracker_specs()[_tracker_of(name)]
        missing = {required.name for required in spec.required} - {
            *MARK_INPUTS,
            *PAGE_OPTIONS,
            *choices.options,
        }
        if name == choices.config or ("keyframes" in spec.inputs and not missing):
            kind = next((key for key in ("boxes", "points") if key in spec.inputs), "swaps")
            offered = (*PAGE_OPTIONS, "arena", *["clicks"] * (kind == "boxes"))
            takes = [key for key in offered if key in spec.inputs]
            takes += ["examples"] * ("clicks" in spec.inputs and kind == "swaps")
            takes += ["detector"] * ("detector" in spec.inputs)
            described.append({"name": name, "about": summary(name), "kind": kind, "takes": takes})
    return described
