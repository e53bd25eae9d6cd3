"""Loading a config: its tracker's settings, and those that every run has."""

import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, Field, ValidationError, create_model

from trackkit.config.builtin import builtin_configs
from trackkit.errors import CallError, TrackkitError, check_version, option, suggest
from trackkit.io.yamlfile import read_yaml
from trackkit.render.overlay import OverlaySettings
from trackkit.settings import Settings
from trackkit.trackers.registry import tracker_class, tracker_specs

VERSION = 1
RUN_KEY = "run"
"""The section that a `run.yaml` has beside its config."""

ConfigSource = str | os.PathLike[str] | Mapping[str, Any]
Schema = TypeVar("Schema", bound=BaseModel)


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


def validated(model: type[Schema], document: Any, name: str) -> Schema:
    """Check a document against its schema, and say what is wrong in the user's terms."""
    try:
        return model.model_validate(document)
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, problem["loc"]))
        if problem["type"] in ("extra_forbidden", "invalid_key"):
            raise TrackkitError(
                f"{name}: unknown key '{key}'. {_suggest_key(key, model)}"
            ) from error
        cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if problem["type"] == "model_type":
            cause = "it should be a section of `key: value` lines"
        given = "" if isinstance(problem["input"], dict) else f" is {problem['input']!r:.60}"
        raise TrackkitError(f"{name}: {key}{given}: {cause}.") from error


def all_keys(model: type[BaseModel]) -> list[str]:
    """List a schema's keys. Each section is followed by its keys, as `section.key`."""
    keys = []
    for key, field in model.model_fields.items():
        keys.append(key)
        if isinstance(field.default, BaseModel):
            keys += [f"{key}.{inner}" for inner in all_keys(type(field.default))]
    return keys


def _suggest_key(key: str, model: type[BaseModel]) -> str:
    """Suggest the key that was meant, preferring one of the same name in another section."""
    keys = all_keys(model)
    misplaced = [known for known in keys if known.split(".")[-1] == key.split(".")[-1]]
    return f"Did you mean '{misplaced[0]}'?" if misplaced else suggest(key, keys)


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
