"""The classes that the user asks for, among those that a detector knows."""

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

from trackkit.errors import CallError, option
from trackkit.run_setup import InputValues


def as_classes(given: object) -> tuple[str, ...]:
    """Check names of classes: a text with commas between them, or a list."""
    names = given.split(",") if isinstance(given, str) else given
    if not isinstance(names, Iterable) or not (
        kept := tuple(filter(None, (str(name).strip() for name in names)))
    ):
        raise CallError(f"{option('classes')} needs the names of some classes, as in person,car.")
    return kept


def chosen_classes(inputs: InputValues, known: Sequence[str], source: str) -> list[str]:
    """Return the `known` classes that the run asks for, in any case, or else all of them."""
    if "classes" not in inputs:
        return list(known)
    wanted, names = [*map(_plain, inputs["classes"])], [*map(_plain, known)]
    for typed, name in zip(inputs["classes"], wanted, strict=True):
        if name not in names:
            guess = "".join(f" Did you mean {near}?" for near in get_close_matches(name, names, 1))
            listed = ", ".join(sorted(set(known)))
            raise CallError(f"{source} has no class {typed!r:.60}.{guess} It has: {listed}.")
    return [name for name in known if _plain(name) in wanted]


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]+", " ", name).casefold()
