"""Naming a run's files, so that none lands on an input or on another run's."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from trackkit.io.files import same_file

_MAX_STEM_BYTES = 230


@dataclass(frozen=True)
class Outputs:
    folder: Path
    stem: str

    @property
    def tracks(self) -> Path:
        return self.folder / f"{self.stem}.tracks.csv"

    @property
    def landmarks(self) -> Path:
        return self.folder / f"{self.stem}.landmarks.csv"

    @property
    def ground(self) -> Path:
        return self.folder / f"{self.stem}.ground.csv"

    @property
    def video(self) -> Path:
        return self.folder / f"{self.stem}.tracked.mp4"

    @property
    def record(self) -> Path:
        return self.folder / f"{self.stem}.run.yaml"


class OutputNames:
    """Hands out each stem once in a call: `clip`, then `clip-2`, and so on."""

    def __init__(self, folder: Path, inputs: Iterable[Path]) -> None:
        self.folder, self._inputs = folder, list(inputs)
        self._taken: set[str] = set()

    def claim(self, stem: str) -> Outputs:
        while len(stem.encode(errors="replace")) > _MAX_STEM_BYTES:
            stem = stem[:-1]
        options = (Outputs(self.folder, stem if n == 1 else f"{stem}-{n}") for n in count(1))
        outputs = next(filter(self._is_free, options))
        self._taken.add(outputs.stem.casefold())  # Some file systems ignore case.
        return outputs

    def _is_free(self, outputs: Outputs) -> bool:
        paths = outputs.tracks, outputs.landmarks, outputs.ground, outputs.video, outputs.record
        hits_input = any(same_file(path, given) for path in paths for given in self._inputs)
        return outputs.stem.casefold() not in self._taken and not hits_input
