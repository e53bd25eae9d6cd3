"""One call of `trackkit track`, as it was typed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

from trackkit.runs.record import Study
from trackkit.trackers.spec import Input, locate_file


class TypedInput(NamedTuple):
    """A tracker's input, from a flag or from a manifest's cell.

    Attributes:
        entry: What the run record holds for it.
        paths: The typed texts as paths. No output may replace one that exists.
    """

    entry: Any
    paths: list[Path]

    @classmethod
    def parse(cls, declared: Input, texts: Sequence[str], folder: Path = Path()) -> Self:
        """Read the texts that were typed for an input. Paths among them count from `folder`."""
        paths = [locate_file(text, folder) for text in texts]
        return cls(declared.to_record(list(texts), folder), paths)


@dataclass(frozen=True)
class Call:
    """A call's arguments. Where one is None or empty, a `run.yaml` given as config fills in.

    Attributes:
        inputs: The videos and manifests.
        given: The tracker's inputs, by name.
        folder: Where the outputs go.
        video: Whether to write the annotated video.
        study: What a manifest's row says of how the run is to be measured.
    """

    inputs: Sequence[str] = ()
    config: str = "default"
    changes: Mapping[str, Any] = field(default_factory=dict)
    given: Mapping[str, TypedInput] = field(default_factory=dict)
    start: int | None = None
    end: int | None = None
    seed: int | None = None
    fps: float | None = None
    join: bool = False
    backward: bool = False
    folder: Path = Path()
    video: bool = True
    resume: bool = False
    study: Study | None = None

    @property
    def files(self) -> list[Path]:
        """Every path that the call may read."""
        named = (path for typed in self.given.values() for path in typed.paths)
        return [*map(Path, self.inputs), *named]
