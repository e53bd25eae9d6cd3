"""What a tracker or a detector starts from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from trackkit.io.footage.frame_source import Source


class InputValues(dict[str, Any]):
    """The checked value of each input that was given, by the input's name."""

    def __init__(self, values: Mapping[str, Any], files: Mapping[str, str]) -> None:
        """Hold `values`, and the names of the `files` that some of them were read from."""
        super().__init__(values)
        self._files = files

    def source_of(self, name: str) -> str:
        """Say where an input came from, for a message: its file, if it had one."""
        return self._files.get(name, f"the {name}")


@dataclass(frozen=True)
class Setup:
    """Everything that a tracker or a detector starts from, besides its first frame.

    Attributes:
        settings: The config: the tracker's `settings_type`, and the keys that every config has.
        inputs: The inputs that were given.
        footage: The video, for its `name`, `fps`, `length` and `warn`. If it `is_rereadable`, a
            tracker may also look ahead through its `frames`.
        seed: The seed of all random numbers.
        end: The frame before which the run stops, if that was set.
        first_track: The id of its first target, if other trackers follow the earlier ones.
        view: For a detector in a run with several cameras, the number of its `footage`.
    """

    settings: Any
    inputs: InputValues
    footage: Source
    seed: int
    end: int | None = None
    first_track: int = 0
    view: int = 0
