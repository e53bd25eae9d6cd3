"""Saving and restoring what a tracker has learned, as plain arrays."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Stateful:
    """A part that names in `changing` each attribute that changes after construction.

    Such an attribute is an array, a number, a string, a random generator, another `Stateful` or a
    list of them.
    Restoring into a part that was built from the same arguments continues its run exactly.
    """

    changing: tuple[str, ...] = ()

    def save(self, prefix: str = "") -> dict[str, NDArray[Any]]:
        arrays: dict[str, NDArray[Any]] = {}
        for name in self.changing:
            value = getattr(self, name)
            if isinstance(value, Stateful):
                arrays |= value.save(f"{prefix}{name}.")
            elif isinstance(value, list) and all(isinstance(part, Stateful) for part in value):
                for index, part in enumerate(value):
                    arrays |= part.save(f"{prefix}{name}.{index}.")
            elif isinstance(value, np.random.Generator):
                arrays[prefix + name] = np.array(json.dumps(value.bit_generator.state))
            else:
                arrays[prefix + name] = np.array(value)
        return arrays

    def restore(self, arrays: Mapping[str, NDArray[Any]], prefix: str = "") -> None:
        for name in self.changing:
            value = getattr(self, name)
            if isinstance(value, Stateful):
                value.restore(arrays, f"{prefix}{name}.")
            elif isinstance(value, list) and all(isinstance(part, Stateful) for part in value):
                for index, part in enumerate(value):
                    part.restore(arrays, f"{prefix}{name}.{index}.")
            elif isinstance(value, np.random.Generator):
                value.bit_generator.state = json.loads(arrays[prefix + name].item())
            else:
                saved = arrays[prefix + name]
                setattr(self, name, saved.copy() if saved.ndim else saved.item())
