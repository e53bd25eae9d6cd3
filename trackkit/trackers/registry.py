"""Finding the trackers: each folder under `trackers/` lists its own in `SPECS`."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules, resolve_name
from typing import TYPE_CHECKING

from trackkit import trackers
from trackkit.trackers.inputs import SHARED_INPUTS, STABILISE
from trackkit.trackers.spec import Input, TrackerSpec

if TYPE_CHECKING:
    from trackkit.trackers.protocol import Tracker


@cache
def tracker_specs() -> dict[str, TrackerSpec]:
    """Return every tracker's declaration by name, with `default` first. No tracker is imported."""
    specs: dict[str, TrackerSpec] = {}
    for folder in (module.name for module in iter_modules(trackers.__path__) if module.ispkg):
        for spec in import_module(f"{trackers.__name__}.{folder}").SPECS:
            if specs.setdefault(spec.name, spec) is not spec:
                raise ValueError(f"trackers/{folder} declares a second tracker '{spec.name}'.")
    return {"default": specs["default"], **specs}


@cache
def all_inputs() -> dict[str, Input]:
    """Return every input that any tracker takes, by name, with the shared ones first."""
    inputs = {shared.name: shared for shared in SHARED_INPUTS}
    for spec in tracker_specs().values():
        for name, declared in spec.inputs.items():
            first = inputs.setdefault(name, declared)
            if (first.flag, first.value_type) != (declared.flag, declared.value_type):
                raise ValueError(f"Two trackers give the input '{name}' different flags or types.")
    return inputs | {STABILISE.name: STABILISE}


@cache
def tracker_class(name: str) -> "type[Tracker]":
    """Import the tracker that a config names. A `BoxTracker` is adapted to follow several boxes."""
    from trackkit.trackers.base import BoxTracker
    from trackkit.trackers.multi_box import MultiBoxTracker

    declared = resolve_name(tracker_specs()[name].class_name)
    return MultiBoxTracker.adapt(declared) if issubclass(declared, BoxTracker) else declared
