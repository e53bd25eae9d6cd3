"""Saving and loading `STEM.checkpoint.npz`, whose layout is in `docs/batches.md`."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path

from trackkit.errors import check_version
from trackkit.io import label_images
from trackkit.io.arrays import read_npz, write_npz
from trackkit.io.files import reporting_os_errors
from trackkit.state import Snapshot

FORMAT = "trackkit checkpoint"
VERSION = 3


@dataclass
class Written:
    """How much of a run's files had been written. The fields' names are stored in checkpoints.

    Attributes:
        sizes: The size of each table, in bytes.
        views: The number of the last frame in each view's table.
        pictures: The number of pictures in the annotated video.
        origin: The time of the annotated video's first frame, in seconds.
        frames: The number of frames written.
        statuses: The number of rows with each status.
        video_speed: The seconds of footage in each second of the annotated video.
    """

    sizes: list[int] = field(default_factory=list)
    views: list[int] = field(default_factory=list)
    pictures: int = 0
    origin: float | None = None
    frames: int = 0
    statuses: dict[str, int] = field(default_factory=dict)
    video_speed: float = 1.0


def save(path: Path, snapshot: Snapshot, written: Written) -> None:
    """Write a checkpoint of the tracker's state and of how far the files have got."""
    header = {"format": FORMAT, "version": VERSION, "written": json.dumps(asdict(written))}
    state = {f"state.{name}": array for name, array in snapshot.arrays.items()}
    frames = [snapshot.first_frame, snapshot.last_processed, snapshot.last_written]
    write_npz(path, {**header, "frames": frames, **state})


def load(path: Path) -> tuple[Snapshot, Written]:
    """Read the tracker's state, and how far the files had got, from a checkpoint."""
    arrays = read_npz(path)
    check_version(path, int(arrays["version"]), VERSION)
    state = {
        name.removeprefix("state."): array
        for name, array in arrays.items()
        if name.startswith("state.")
    }
    first_frame, last_processed, last_written = arrays["frames"].tolist()
    snapshot = Snapshot(first_frame, last_processed, last_written, state)
    return snapshot, Written(**json.loads(str(arrays["written"])))


def digest(paths: Iterable[Path]) -> str:
    """Hash the contents of some files, so that moving or copying them changes nothing."""
    return _joined(_file_digests(paths))


class FootageDigests:
    """Gives the `digest` of runs on one video, whose own files are read only once."""

    def __init__(self, footage_files: Sequence[Path]) -> None:
        self._footage_files = footage_files

    @cached_property
    def _of_footage(self) -> bytes:
        return _file_digests(self._footage_files)

    def of_run(self, other_files: Iterable[Path]) -> str:
        """Hash the video together with a run's other files."""
        return _joined(self._of_footage + _file_digests(other_files))


def _joined(file_digests: bytes) -> str:
    return hashlib.sha256(file_digests).hexdigest()[:32]


def _file_digests(paths: Iterable[Path]) -> bytes:
    """Hash each file, and put the hashes end to end."""
    digests = []
    for path in (file for given in paths for file in _files_in(given)):
        with reporting_os_errors(path, "read"), path.open("rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").digest())
    return b"".join(digests)


def _files_in(path: Path) -> list[Path]:
    """List a file, or the text files of a folder of labels, or else its label images."""
    if not path.is_dir():
        return [path]
    images = (file for file in path.iterdir() if file.suffix.lower() in label_images.SUFFIXES)
    return sorted(path.rglob("*.txt")) or sorted(images)
