"""Where a run had got to: `STEM.checkpoint.npz`, laid out in `docs/batches.md`."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path

from trackkit.errors import check_version
from trackkit.io.arrays import read_npz, write_npz
from trackkit.io.files import naming
from trackkit.state import Snapshot

FORMAT = "trackkit checkpoint"
VERSION = 1


@dataclass
class Written:
    """How far a run's files had got. views: the last frame in each view's table."""

    sizes: list[int] = field(default_factory=list)
    views: list[int] = field(default_factory=list)
    pictures: int = 0
    origin: float | None = None
    frames: int = 0
    statuses: dict[str, int] = field(default_factory=dict)
    video_speed: float = 1.0


def save(path: Path, snapshot: Snapshot, written: Written) -> None:
    head = {"format": FORMAT, "version": VERSION, "written": json.dumps(asdict(written))}
    state = {f"state.{name}": array for name, array in snapshot.arrays.items()}
    frames = [snapshot.first_frame, snapshot.last_processed, snapshot.last_written]
    write_npz(path, {**head, "frames": frames, **state})


def load(path: Path) -> tuple[Snapshot, Written]:
    arrays = read_npz(path)
    check_version(path, int(arrays["version"]), VERSION)
    state = {
        name.removeprefix("state."): own
        for name, own in arrays.items()
        if name.startswith("state.")
    }
    first_frame, last_processed, last_written = arrays["frames"].tolist()
    snapshot = Snapshot(first_frame, last_processed, last_written, state)
    return snapshot, Written(**json.loads(str(arrays["written"])))


def digest(paths: Iterable[Path]) -> str:
    """Of the files' contents, so that copying them changes nothing."""
    total = hashlib.sha256()
    for path in paths:
        with naming(path, "read"), path.open("rb") as file:
            total.update(hashlib.file_digest(file, "sha256").digest())
    return total.hexdigest()[:32]
