"""Everything that a run is given besides its video, checked against what its tracker takes."""

import os
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from trackkit.config.loading import Config
from trackkit.errors import CallError, option, suggest
from trackkit.loop.overrides import check_kind
from trackkit.trackers.inputs import STABILISE
from trackkit.trackers.protocol import InputValues, Tracker
from trackkit.trackers.registry import all_inputs, tracker_class, tracker_specs
from trackkit.trackers.spec import Input


@dataclass(frozen=True)
class TrackingInputs:
    """What to track, and how.

    Attributes:
        config: The loaded config.
        values: The tracker's inputs, from `check_inputs`.
        start: The first frame to track.
        end: The frame before which to stop, or None for the end of the video.
        seed: The seed of all random numbers.
        fps: The rate at which the camera ran, if it overrides the video's.
        join: Whether the video is given as consecutive parts.
        changed_keys: The config keys that the call itself set.
        backward: Whether to track from the first marks back to `start`.
        marked_at: The frame of each start box or of the start points. By default that is `start`.
        track_ids: The id of each start box. By default they count from 0.
    """

    config: Config
    values: InputValues
    start: int = 0
    end: int | None = None
    seed: int = 0
    fps: float | None = None
    join: bool = False
    changed_keys: frozenset[str] = frozenset()
    backward: bool = False
    marked_at: tuple[int, ...] = ()
    track_ids: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        kind, tracker = self.tracker_type.mark_kind, self.config.tracker
        for marks in self.values.get("keyframes", {}).values():
            check_kind(marks, kind, tracker, self.tracker_type.takes_examples)
        if self.backward and kind not in ("boxes", "points"):
            raise CallError(f"{option('config', tracker)} cannot track {option('backward')}.")
        if self.values.get("stabilise") and self.tracker_type.multi_view:
            raise CallError(
                f"{option('config', tracker)} needs fixed cameras, and takes no {STABILISE.term}."
            )
        values = self.values
        if self.track_ids:  # The tracker would take the keyframes' ids for unknown ones.
            values = InputValues({name: values[name] for name in values if name != "keyframes"}, {})
        self.tracker_type.check(self.config, values)
        check_fps(self.fps)
        if self.start < 0 or self.seed < 0:
            raise CallError(f"{option('start')} and {option('seed')} cannot be negative.")
        if self.end is not None and self.end <= self.start:
            raise CallError(
                f"{option('end')} ({self.end}) must be after {option('start')} ({self.start})."
            )

    @property
    def tracker_type(self) -> type[Tracker]:
        """The class of the config's tracker."""
        return tracker_class(self.config.tracker)


def warnings_of_unused_keys(
    inputs: TrackingInputs, keys: Iterable[str], has_video: bool = True
) -> list[str]:
    """Say which of the config `keys` that the user set can have no effect on a run, and why."""
    config = inputs.config
    unused = inputs.tracker_type.unused_keys(config, inputs.values)
    if "boxes" not in tracker_specs()[config.tracker].inputs:
        unused["find_face"] = f"on {config.tracker}, which starts from no box"
    if not has_video:
        unused["overlay"] = "with --no-video"
    warnings = []
    for key in keys:
        reasons = (why for name, why in unused.items() if f"{key}.".startswith(f"{name}."))
        if reason := next(reasons, None):
            warnings.append(f"`{key}` has no effect {reason}.")
    return warnings


def check_fps(fps: float | None) -> None:
    """Refuse a frame rate that no camera has."""
    if fps is not None and not 1e-6 <= fps <= 1e9:
        raise CallError(f"{option('fps')} ({fps:g}) must be from 0.000001 to 1,000,000,000.")


def _accepted_inputs(config: Config, given: Mapping[str, Any]) -> dict[str, Input]:
    """Return the inputs that the config's tracker takes, with those of a detector that is named."""
    accepted = tracker_specs()[config.tracker].inputs | {STABILISE.name: STABILISE}
    if "detector" in accepted and "detector" in given:
        from trackkit.detect.registry import detector_class

        names = detector_class(accepted["detector"].checked(given["detector"])).inputs
        return {name: all_inputs()[name] for name in names} | accepted
    return accepted


def _check_names(config: Config, names: Collection[str], accepted: Collection[str]) -> None:
    """Refuse inputs that the config's tracker would ignore, and the lack of one that it needs."""
    spec, named_config = tracker_specs()[config.tracker], option("config", config.tracker)
    for name in names:
        if name not in accepted:
            takers = [other for other in tracker_specs().values() if name in other.inputs]
            term = all_inputs()[name].term
            if len(takers) > 2:
                raise CallError(f"{named_config} takes no {term}.")
            choices = " or ".join(option("config", taker.name) for taker in takers)
            raise CallError(f"{term} needs {choices}.")
    for required in spec.required:
        if required.name not in names:
            raise CallError(f"{named_config} needs {required.term}.")


def check_inputs(config: Config, given: Mapping[str, Any]) -> InputValues:
    """Check inputs against the config's tracker, and convert them into the forms that it takes.

    `given` holds each input's value by its name. If that is a path, the file is read.
    """
    accepted = _accepted_inputs(config, given)
    _check_names(config, given, accepted)
    values, files = {}, {}
    for name, value in given.items():
        declared = accepted[name]
        parts = value if isinstance(value, list | tuple) and declared.repeats else [value]
        if declared.read and all(isinstance(part, str | os.PathLike) for part in parts):
            value = declared.from_record(parts if declared.repeats else value)
            files[name] = ", ".join(map(str, parts))
        values[name] = declared.checked(value)
    return InputValues(values, files)


def check_arguments(config: Config, arguments: Mapping[str, Any]) -> InputValues:
    """Check a program's keyword arguments, as `check_inputs` does.

    None, False and `[]` mean that an input is absent.
    """
    declarations = [
        STABILISE,
        *(each for spec in tracker_specs().values() for each in spec.inputs.values()),
    ]
    names = {declared.keyword: declared.name for declared in declarations}
    for keyword in arguments.keys() - names.keys():
        raise CallError(f"There is no argument `{keyword}`. {suggest(keyword, names)}")
    values = {
        names[keyword]: value
        for keyword, value in arguments.items()
        if value is not None and not (all_inputs()[names[keyword]].repeats and _is_empty(value))
    }
    values = {name: value for name, value in values.items() if value is not False}
    if values.get("keyframes") == {}:
        del values["keyframes"]
    return check_inputs(config, values)


def _is_empty(value: object) -> bool:
    return isinstance(value, list | tuple) and not value
