"""Naming a run's files, so that none replaces an input or another run's file."""

import logging
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from trackkit.io.files import is_device

RECORD_SUFFIX = ".run.yaml"
_MAX_STEM_BYTES = 230

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outputs:
    """The paths of one run's files, which share a folder and a stem."""

    folder: Path
    stem: str

    @classmethod
    def of_record(cls, path: Path) -> "Outputs":
        """Name the files of the run whose record is at `path`."""
        return cls(path.parent, path.name.removesuffix(RECORD_SUFFIX))

    def table(self, suffix: str) -> Path:
        """Return the path of the table `STEM.suffix.csv`."""
        return self.folder / f"{self.stem}.{suffix}.csv"

    @property
    def video(self) -> Path:
        """The annotated video."""
        return self.folder / f"{self.stem}.tracked.mp4"

    @property
    def masks(self) -> Path:
        """The folder of masks."""
        return self.folder / f"{self.stem}.masks"

    @property
    def checkpoint(self) -> Path:
        """The checkpoint, which exists only until the run finishes."""
        return self.folder / f"{self.stem}.checkpoint.npz"

    @property
    def earlier_video(self) -> Path:
        """The video that an interrupted run had encoded, which is kept while the run resumes."""
        return self.folder / f".{self.stem}.earlier.mp4"

    @property
    def rows(self) -> Path:
        """The rows that a run keeps until it is relinked."""
        return self.folder / f".{self.stem}.rows"

    @property
    def keyframes(self) -> Path:
        """The file in which `review` keeps the marks."""
        return self.table("keyframes")

    @property
    def earlier_keyframes(self) -> Path:
        """The file in which `review` puts aside marks that a new config cannot use."""
        return self.table("earlier-keyframes")

    @property
    def arena(self) -> Path:
        """The file in which `review` keeps the arenas, the zones and the scale."""
        return self.folder / f"{self.stem}.arena.yaml"

    @property
    def review(self) -> Path:
        """The file in which `review` keeps the other choices."""
        return self.folder / f"{self.stem}.review.yaml"

    @property
    def record(self) -> Path:
        """The run record."""
        return self.folder / f"{self.stem}{RECORD_SUFFIX}"

    @property
    def lock(self) -> Path:
        """The file that is locked while the run is going."""
        return self.folder / f".{self.stem}.lock"

    def paths(self, suffixes: Iterable[str]) -> list[Path]:
        """List every file that a run with those tables may have, with the record last."""
        marks, videos = (self.keyframes, self.arena, self.review), (self.video, self.earlier_video)
        tables = map(self.table, suffixes)
        return [*marks, *tables, *videos, self.masks, self.rows, self.checkpoint, self.record]


def short_stem(stem: str) -> str:
    """Cut a stem so that the longest name that is made of it fits any file system."""
    while len(stem.encode(errors="replace")) > _MAX_STEM_BYTES:
        stem = stem[:-1]
    return stem


class OutputNames:
    """Hands out each stem once in a call: `clip`, then `clip-2`, and so on."""

    def __init__(self, folder: Path, inputs: Iterable[Path]) -> None:
        self.folder, self._inputs = folder, set(map(_identity, inputs)) - {None}
        self._taken: set[str] = set()

    def protect(self, path: Path) -> None:
        """Treat one more file as an input, which no output may replace."""
        self._inputs |= {_identity(path)} - {None}

    @property
    def summary(self) -> Path:
        """The path of a batch's table: `summary.csv`, or a numbered name if that is an input."""
        candidates = (
            self.folder / f"summary{f'-{number}' * (number > 1)}.csv" for number in count(1)
        )
        return next(path for path in candidates if self._is_writable(path))

    def input_names(self) -> frozenset[str]:
        """Return the names of the files in the folder that are inputs."""
        with suppress(OSError, ValueError):
            paths = self.folder.iterdir()
            return frozenset(path.name for path in paths if _identity(path) in self._inputs)
        return frozenset()

    def claim(
        self,
        stem: str,
        suffixes: Sequence[str] = ("tracks",),
        is_other_run: Callable[[Outputs], bool] = lambda outputs: False,
    ) -> Outputs:
        """Take the first free names for a run.

        Args:
            stem: The name that the run would like.
            suffixes: The suffixes of its tables.
            is_other_run: Tells whether some names hold the results of another input.
        """
        stem = short_stem(stem)
        candidates = (
            Outputs(self.folder, stem if number == 1 else f"{stem}-{number}") for number in count(1)
        )
        free = (names for names in candidates if self._is_free(names, suffixes))
        outputs = first = next(free)
        while is_other_run(outputs):
            outputs = next(free)
        if outputs != first:
            message = "%s is the record of another input, so this run's files are named %s."
            log.warning(message, first.record, outputs.stem)
        elif outputs.stem != stem and stem.casefold() not in self._taken:
            message = "%s would replace an input or a device, so this run's files are named %s."
            log.warning(message, self.folder / f"{stem}.*", outputs.stem)
        self._taken.add(outputs.stem.casefold())  # Some file systems ignore case.
        return outputs

    def _is_free(self, outputs: Outputs, suffixes: Sequence[str]) -> bool:
        tables = map(outputs.table, suffixes)
        paths = *tables, outputs.video, outputs.masks, outputs.record, outputs.checkpoint
        return outputs.stem.casefold() not in self._taken and all(map(self._is_writable, paths))

    def _is_writable(self, path: Path) -> bool:
        return _identity(path) not in self._inputs and not is_device(path)


def _identity(path: Path) -> tuple[int, int] | None:
    """Return a file's device and inode, which all its names share, or None if it is absent."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino
