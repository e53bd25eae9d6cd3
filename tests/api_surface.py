"""List what a program or a script can rely on, one line for each fact.

`tests/stored/api.vN.txt` is this list for each release. To store a later release's, run
`python -m tests.api_surface` in a checkout of it.
"""

import dataclasses
import inspect
import json
import re
import sys
from importlib import import_module
from pathlib import Path

import click
import numpy as np
from click.testing import CliRunner
from pydantic import BaseModel

import trackkit
from trackkit.cli import main


def describe_parameters(name, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            yield f"{name}: argument {position} is {parameter.name}"
        if parameter.kind in (parameter.KEYWORD_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            yield f"{name}: takes {parameter.name}="
        if isinstance(parameter.default, str | int | float | tuple | None):
            yield f"{name}: {parameter.name} defaults to {parameter.default!r}"


def required_parameters(function):
    return [
        parameter.name
        for parameter in inspect.signature(function).parameters.values()
        if parameter.default is parameter.empty
        and parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
    ]


def describe_function(name, function):
    """Describe it. A call that gives an optional argument too is still a whole call."""
    required, every = required_parameters(function), list(inspect.signature(function).parameters)
    for call in (required, every[: len(required) + 1]):
        if set(required) <= set(call):
            yield f"{name}: requires ({', '.join(call)})"
    yield from describe_parameters(name, function)


def classes_in(annotation, owner):
    """Find trackkit's classes in an annotation, which may be text."""
    if isinstance(annotation, type):
        annotation = annotation.__name__
    names = vars(sys.modules[owner.__module__])
    for word in re.findall(r"\w+", str(annotation)):
        found = names.get(word)
        if isinstance(found, type) and found.__module__.startswith("trackkit"):
            yield found


def describe_class(name, cls, is_exported):
    """Describe the fields and properties, and the methods too if the class itself is public."""
    fields = [f.name for f in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    for position, field in enumerate(getattr(cls, "_fields", ())):
        yield f"{name}: item {position} is {field}"
    for member in {*fields, *vars(cls)}:
        value = inspect.getattr_static(cls, member, None)
        is_method = inspect.isfunction(value) or isinstance(value, classmethod | staticmethod)
        if member.startswith("_") or (is_method and not is_exported):
            continue
        yield f"{name}: has {member}"
        if is_method:
            yield from describe_function(f"{name}.{member}", getattr(cls, member))
    for field in fields:
        for inner in classes_in(cls.__dataclass_fields__[field].type, cls):
            if inner is not cls:
                yield from describe_class(f"{name}.{field}", inner, False)


def describe_library():
    for name in trackkit.__all__:
        yield f"trackkit: has {name}"
        value = getattr(trackkit, name)
        if isinstance(value, type) and not issubclass(value, Exception):
            yield from describe_function(name, value)
            yield from describe_class(name, value, True)
        elif inspect.isfunction(value):
            yield from describe_function(name, value)
            for result in classes_in(inspect.signature(value).return_annotation, value):
                yield from describe_class(f"{name}()", result, False)
    boxes, tracks = [[0, 0, 5, 5]], [[0, 0, 0, 0, 5, 5]]
    points = trackkit.ShapeSequence(np.array([[[0.0, 0], [5, 5]]] * 2))
    for name, result in {
        "score_boxes": trackkit.score_boxes(boxes, boxes),
        "score_tracks": trackkit.score_tracks(tracks, tracks),
        "score_landmarks": trackkit.score_landmarks(points, points),
    }.items():
        yield from (f"{name}(): has the key {key}" for key in result)


def describe_extension_points():
    """Describe what the manual tells the author of a tracker to import."""
    manual = (Path(trackkit.__file__).parents[1] / "docs/adding-a-tracker.md").read_text("utf-8")
    for module, names in re.findall(r"(?m)^from (trackkit\S+) import (.*)", manual):
        for name in names.split(", "):
            value, full_name = getattr(import_module(module), name), f"{module}.{name}"
            yield f"{module}: has {name}"
            if isinstance(value, type) and not issubclass(value, BaseModel):
                yield from describe_function(full_name, value)
                yield from describe_class(full_name, value, True)


def describe_commands():
    for name, command in main.commands.items():
        for parameter in command.params:
            for flag in parameter.opts if isinstance(parameter, click.Option) else ():
                kind = "no value" if parameter.is_flag else "a value"
                yield f"trackkit {name}: {flag} takes {kind}"
                if parameter.multiple:
                    yield f"trackkit {name}: {flag} repeats"
                for choice in getattr(parameter.type, "choices", ()):
                    yield f"trackkit {name}: {flag} may be {choice}"


def describe_keys(prefix, section):
    for key, value in section.items():
        if isinstance(value, dict):
            yield from describe_keys(f"{prefix}{key}.", value)
        else:
            yield prefix + key


def describe_configs():
    def printed(*arguments):
        return json.loads(CliRunner().invoke(main, ["configs", *arguments, "--json"]).stdout)

    for name in printed()["configs"]:
        yield from describe_keys(f"config {name}: has ", printed(name))


def describe_all():
    parts = describe_library, describe_extension_points, describe_commands, describe_configs
    return {line for describe in parts for line in describe()}


if __name__ == "__main__":
    print("\n".join(sorted(describe_all())))
