"""`Scene`, for programs that import it from `trackkit.pipelines.scenes`.

New code subclasses `trackkit.trackers.protocol.Tracker`, which has the same methods and adds
`start`.
"""

import sys
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from trackkit.types import Array, Result


class Scene(Protocol):
    """The part of `Tracker` that runs once it has started."""

    lag: int

    def save(self) -> dict[str, Array]:
        """Return the state as named arrays."""

    def restore(self, arrays: Mapping[str, Array]) -> None:
        """Take on the state that `save` gave."""

    def update(self, frame: Any) -> None:
        """Take in the next frame."""

    def estimates(self, frame: Any) -> Sequence[Result]:
        """Return the estimates for a frame, `lag` frames after it was taken in."""


# This module is also its own submodule, in the way that `os` provides `os.path`.
scenes = sys.modules[f"{__name__}.scenes"] = sys.modules[__name__]
