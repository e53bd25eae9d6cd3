"""Loading a config: its tracker's settings, and those that every run has."""

import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, create_model

from trackkit.config.builtin import builtin_configs
from trackkit.errors import CallError, TrackkitError, check_version, option, suggest
from trackkit.io.yamlfile import read_yaml
from trackkit.render.overlay import OverlaySettings
from trackkit.settings import Settings, validated
from trackkit.trackers.registry import tracker_class, tracker_specs

VERSION = 1
RUN_KEY = "run"
"""The section that a `run.yaml` has beside its config."""

ConfigSource = str | os.PathLike[str] | Mapping[str, Any]


class Config(Settings):
    """The keys of every config. A loaded config is also an instance of its tracker's settings."""

    version: int = Field(VERSION, ge=1, description="Version of the config format.")
    tracker: str = Field("default", description="The tracker; it decides which other keys exist.")
    find_face: bool = Field(False, description="With no box, track the first face that appears.")
    fps: float = Field(
        30.0,
        ge=1e-6,
        le=1e6,
        description="Frame rate of inputs that state none, such as folders of images.",
    )
    reader: Literal["pyav", "opencv"] = Field(
        "pyav", description="The library that decodes a video file."
    )
    checkpoint_seconds: float = Field(
        5.0, ge=0, description="Seconds of work between checkpoints, for --resume."
    )
    overlay: OverlaySettings = OverlaySettings()


@cache
def schema(tracker: str) -> type[Config]:
    """Build the class of a tracker's configs, which has its settings and the shared keys."""
    bases: Any = tracker_class(tracker).settings_type, Config
    return create_model("Config", __base__=bases)


def locate(name: str | os.PathLike[str]) -> Path:
    """Find the file at a path, or else the built-in config of that name (`.yaml` is optional)."""
    path, builtins = Path(name), builtin_configs()
    if os.path.exists(path) and not path.is_dir():  # noqa: PTH110 (a name too long is just absent)
        return path
    stem = str(name).removesuffix(".yaml").removesuffix(".yml")
    if stem in builtins:
        return builtins[stem]
    raise TrackkitError(f"{name}: no such file or built-in config. {suggest(stem, builtins)}")


def read_document(source: ConfigSource) -> tuple[str, dict[str, Any]]:
    """Return a config's name for messages, and its keys as written, without defaults."""
    if isinstance(source, Mapping):
        return "config", dict(source)
    if not isinstance(source, str | os.PathLike):
        raise CallError(f"A config is a name, a path or a mapping, and not {source!r:.60}.")
    document = read_yaml(locate(source))
    if not isinstance(document, dict | None):
        raise TrackkitError(f"{source}: a config is made of `key: value` lines, and this is not.")
    return str(source), document or {}


def load_config(
    source: ConfigSource = "default", changes: Mapping[str, Any] | None = None
) -> Config:
    """Load a config, fill in its defaults and check it.

    Args:
        source: A built-in config's name, a YAML file, or a mapping with the same keys.
        changes: Values that override the config's, under dotted keys such as `motion.x_sd`.

    Raises:
        TrackkitError: If the config cannot be read, or has an unknown key or a bad value.
    """
    name, document = read_document(source)
    document.pop(RUN_KEY, None)
    if isinstance(version := document.get("version"), int):
        check_version(name, min(version, 10**9), VERSION)
    changes = changes or {}
    for key, value in changes.items():
        for part in reversed(key.split(".")):
            value = {part: value}
        document = _merged(document, value)
    tracker = document.get("tracker", "default")
    if not isinstance(tracker, str) or tracker not in tracker_specs():
        raise TrackkitError(
            f"{name}: unknown tracker '{tracker}'. {suggest(str(tracker), tracker_specs())}"
        )
    model = schema(tracker)
    name = f"{name} with {option('set', python='changes')}" if changes else name
    return validated(model, _merged(model().model_dump(), document), name)


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Overlay `changes` on `base`, section by section. A number given for a list becomes one."""
    result = dict(base)
    for key, value in changes.items():
        if isinstance(base.get(key), Mapping) and isinstance(value, Mapping | None):
            value = _merged(base[key], value or {})
        elif isinstance(base.get(key), list) and isinstance(value, int | float):
            value = [value]
        result[key] = value
    return result
