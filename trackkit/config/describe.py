"""Writing out a config with each key's meaning and range, as its schema declares them."""

from collections.abc import Iterator
from textwrap import wrap
from typing import Literal, get_args, get_origin

import yaml
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from trackkit.config.builtin import builtin_configs, summary
from trackkit.config.loading import Config
from trackkit.filters.engine import ResamplingSettings
from trackkit.trackers.registry import tracker_class, tracker_specs

_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


def describe(config: BaseModel, title: str) -> str:
    """Format a config as commented YAML that loads as the same config, with `title` on top."""
    return "\n".join([f"# {title}", "", *_yaml_lines(config, "")]) + "\n"


def _yaml_lines(section: BaseModel, indent: str) -> Iterator[str]:
    """Yield a section's YAML lines, with its plain keys before its subsections."""
    fields = type(section).model_fields
    for key in sorted(fields, key=lambda key: isinstance(getattr(section, key), BaseModel)):
        value = getattr(section, key)
        if isinstance(value, BaseModel):
            yield from ("", f"{indent}{key}:", *_yaml_lines(value, indent + "  "))
        else:
            comment = f"{fields[key].description} {_describe_range(fields[key])}"
            yield from (f"{indent}# {line}" for line in wrap(comment, 96 - len(indent)))
            yield f"{indent}{key}: {_format_value(value)}"


def _describe_range(field: FieldInfo) -> str:
    """Describe a field's choices or bounds in a sentence, or return "" if it has none."""
    if get_origin(field.annotation) is Literal:
        return f"One of: {', '.join(get_args(field.annotation))}."
    bounds = [
        f"{words} {getattr(rule, name):g}"
        for rule in field.metadata
        for name, words in _BOUNDS.items()
        if hasattr(rule, name)
    ]
    return f"{', '.join(bounds).capitalize()}." if bounds else ""


def reference_page() -> str:
    """Return the Markdown of `docs/configs.md`, which lists every key of every tracker."""
    lines = [
        "# Config reference",
        "",
        "Made by `trackkit configs --reference`. A key with a dot is in a section.",
        "",
    ]
    lines += [
        "| Config | Is for |",
        "|---|---|",
        *(f"| `{name}` | {summary(name)} |" for name in builtin_configs()),
    ]
    tables = {
        "Every tracker": [*_table_rows(Config(), "")],
        "Every tracker but `spots`": [*_table_rows(ResamplingSettings(), "")],
    }
    shared = [row for rows in tables.values() for row in rows]
    for name in tracker_specs():
        tables[f"`tracker: {name}`"] = [
            row for row in _table_rows(tracker_class(name).settings_type(), "") if row not in shared
        ]
    for title, rows in tables.items():
        lines += ["", f"## {title}", "", "| Key | Default | Meaning |", "|---|---|---|", *rows]
    return "\n".join(lines) + "\n"


def _table_rows(section: BaseModel, prefix: str) -> Iterator[str]:
    """Yield a Markdown table row for each key of a section and of its subsections."""
    for key, field in type(section).model_fields.items():
        if not isinstance(value := getattr(section, key), BaseModel):
            meaning = f"{field.description} {_describe_range(field)}".strip()
            yield f"| `{prefix}{key}` | `{_format_value(value)}` | {meaning} |"
        elif key in tracker_specs():
            yield f"| `{prefix}{key}` | | The keys of `tracker: {key}`. |"
        else:
            yield from _table_rows(value, f"{prefix}{key}.")


def _format_value(value: object) -> str:
    """Format a value as YAML on one line."""
    return yaml.safe_dump([value], default_flow_style=True, width=10_000).strip()[1:-1]
