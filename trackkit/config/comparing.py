"""Comparing a config with the one that a run record holds, or with the built-in ones."""

from collections.abc import Collection, Mapping
from typing import Any

from trackkit.config.builtin import builtin_configs
from trackkit.config.loading import (
    RUN_KEY,
    Config,
    ConfigSource,
    load_config,
    locate,
    read_document,
)

_SPEED_ONLY = ("checkpoint_seconds", "imh.workers")
# Defaults that have changed, with the value that the records of earlier releases hold.
_FORMER_DEFAULTS = {
    "size.aspect_pull": 0.05,
    "default.size.aspect_pull": 0.05,
    "tracked_above": 0.74,
    "carrier.network.every": 4,
    "match_frames": 2,  # Under `fast`.
    "network.every": 4,
    "network.steady_above": 0.25,
}
# What `face_illum` meant in the releases where it was no tracker of its own.
_FORMER_FACE_ILLUM = {"find_face": True, "template": {"weight": 30}, "network": {"weight": 0.1}}


def as_begun(record: ConfigSource, config: Config, changed_keys: Collection[str]) -> Config:
    """Return what the call for `config` meant when it began a record's run, which is to resume."""
    predates_relinking = "relink" not in {*read_document(record)[1], *changed_keys}
    if predates_relinking and getattr(config, "relink", False):
        return config.model_copy(update={"relink": False})
    if (load_config(record).tracker, config.tracker) != ("default", "face_illum"):
        return config
    now, usual = (_flatten(each.model_dump()) for each in (config, load_config("face_illum")))
    changes = {key: now[key] for key in now if now[key] != usual[key] or key in changed_keys}
    if changes.keys() - _flatten(load_config().model_dump()).keys():
        return config
    return load_config(_FORMER_FACE_ILLUM, changes)


def has_changed(record: ConfigSource, config: Config, changed_keys: Collection[str]) -> bool:
    """Tell whether `config` asks for other results than a run record's config did.

    An upgrade is no change. So a key that the record's release lacked, or that has its former
    default, counts only if it is among the `changed_keys` that the call itself sets.
    """
    stored = _flatten(read_document(record)[1])
    before, now = _flatten(load_config(record).model_dump()), _flatten(config.model_dump())
    upgraded = before.keys() - stored.keys()
    if upgraded:
        upgraded |= {key for key, value in _FORMER_DEFAULTS.items() if stored.get(key) == value}
    ignored = {key for key in upgraded if not _is_under(key, changed_keys)} | {*_SPEED_ONLY}
    return any(before.get(key) != now.get(key) for key in (before.keys() | now.keys()) - ignored)


def nearest_builtin(config: Config) -> tuple[str, dict[str, Any]]:
    """Express a config as the built-in one that is most like it, and the keys that differ."""
    values, options = _flatten(config.model_dump(mode="json")), []
    for name, path in builtin_configs().items():
        if read_document(path)[1].get("tracker", "default") == config.tracker:
            usual = _flatten(load_config(path).model_dump(mode="json"))
            options.append(
                (name, {key: values[key] for key in values if values[key] != usual.get(key)})
            )
    if not options:
        return "default", values
    return min(options, key=lambda option: len(option[1]))


def chosen_keys(source: ConfigSource, changes: Mapping[str, Any], config: Config) -> list[str]:
    """List the keys that the user set: the `changes`, and those of their own file that are unusual.

    A run record only repeats an earlier call, and so none of its keys counts.
    """
    keys, document = list(_flatten(changes)), read_document(source)[1]
    is_builtin = not isinstance(source, Mapping) and locate(source) in builtin_configs().values()
    if is_builtin or RUN_KEY in document:
        return keys
    now, usual = _flatten(config.model_dump()), _flatten(type(config)().model_dump())
    keys += [key for key in _flatten(document) if now.get(key) != usual.get(key)]
    return list(dict.fromkeys(keys))


def _is_under(key: str, sections: Collection[str]) -> bool:
    return any(f"{key}.".startswith(f"{section}.") for section in sections)


def _flatten(document: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return every value of a nested mapping under its dotted key."""
    flat: dict[str, Any] = {}
    for key, value in document.items():
        if isinstance(value, Mapping):
            flat |= _flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat
