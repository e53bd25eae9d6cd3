"""Saving and restoring what a tracker has learned, as plain arrays."""

import json
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from trackkit.errors import TrackkitError
from trackkit.types import Array


class StateMismatchError(TrackkitError):
    """Saved state that lacks something which the tracker needs."""


@dataclass
class Snapshot:
    """A tracker's state in the middle of a run.

    Attributes:
        first_frame: The index of the frame at which the tracker started.
        last_processed: The index of the last frame that it has seen.
        last_written: The index of the last frame whose estimates it has given.
        arrays: What `Stateful.save` returned.
    """

    first_frame: int
    last_processed: int
    last_written: int
    arrays: dict[str, Array]


class Stateful:
    """A part whose state can be saved, so that an interrupted run continues exactly.

    Attributes:
        state_fields: Maps a checkpoint key to the name of an attribute, for every attribute that
            changes after construction. The keys are in users' files, so they must stay when an
            attribute is renamed. An attribute may be an array, a number, a string, a random
            generator, another `Stateful` or a list of those. A name with a dot, such as
            `part.count`, is an attribute of that part.
        changing: A short form of `state_fields`, for attributes that are stored under their names.
    """

    state_fields: Mapping[str, str] = {}
    changing: tuple[str, ...] = ()

    def save(self, prefix: str = "") -> dict[str, Array]:
        """Return copies of the state's arrays, with `prefix` before each key."""
        arrays: dict[str, Array] = {}
        for key, _, value in self._walk(prefix):
            if isinstance(value, Stateful):
                arrays |= value.save(f"{key}.")
            elif isinstance(value, np.random.Generator):
                arrays[key] = np.array(json.dumps(value.bit_generator.state))
            else:
                arrays[key] = np.array(value)
                if arrays[key].dtype == object:
                    raise TypeError(
                        f"{type(self).__name__}: the state '{key}' is a {type(value).__name__}. It "
                        "must be an array, a number, a string, or a list of equal such things"
                    )
        return arrays

    def restore(self, arrays: Mapping[str, Array], prefix: str = "") -> None:
        """Take on the state that `save` gave, from a part built with the same arguments.

        Raises:
            StateMismatchError: If a key is missing. The part must then be discarded.
        """
        fields = list(self._walk(prefix, arrays))
        require_keys(arrays, *(key for key, _, value in fields if not isinstance(value, Stateful)))
        for key, attribute, value in fields:
            if isinstance(value, Stateful):
                value.restore(arrays, f"{key}.")
            elif isinstance(value, np.random.Generator):
                value.bit_generator.state = json.loads(arrays[key].item())
            else:
                saved = arrays[key]
                part, _, name = attribute.rpartition(".")
                owner = attrgetter(part)(self) if part else self
                restored = saved.copy() if saved.ndim else saved.item()
                setattr(owner, name, list(restored) if isinstance(value, list) else restored)

    def _walk(self, prefix: str, saved: Container[str] = ()) -> Iterator[tuple[str, str, Any]]:
        """Yield each key with its attribute's name and value. A list of parts gives one for each.

        An empty list is one of parts, unless its own key is among those `saved`.
        """
        for key, attribute in {**self.state_fields, **{n: n for n in self.changing}}.items():
            value = attrgetter(attribute)(self)
            is_list = isinstance(value, list) and prefix + key not in saved
            if is_list and all(isinstance(part, Stateful) for part in value):
                for index, part in enumerate(value):
                    yield f"{prefix}{key}.{index}", attribute, part
            else:
                yield prefix + key, attribute, value


def require_keys(arrays: Mapping[str, Array], *keys: str) -> None:
    """Raise `StateMismatchError` unless saved state has all of these keys."""
    if missing := [key for key in keys if key not in arrays]:
        raise StateMismatchError(f"the saved state lacks {', '.join(missing)}")
