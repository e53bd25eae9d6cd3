"""Finding the rest of a run, given one of its tables."""

import logging
import os
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any

from trackkit.config.loading import load_config
from trackkit.errors import TrackkitError
from trackkit.io.files import is_file
from trackkit.io.footage.frame_source import Source
from trackkit.io.footage.sources import files_of, is_glob
from trackkit.io.tracks.keyframes import read_keyframes
from trackkit.io.tracks.masks import mask_files, read_mask
from trackkit.loop.footage import open_footage, open_plain
from trackkit.runs.checkpoints import digest
from trackkit.runs.outputs import Outputs
from trackkit.runs.record import RunRecord, load_inputs, read_record, relocated

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RunOfTable:
    """The files that lie beside a `table` such as `STEM.tracks.csv`."""

    table: Path

    @property
    def outputs(self) -> Outputs:
        """The paths of the run's files."""
        stem = self.table.stem
        for suffix in (".tracks", ".landmarks", ".ground"):
            stem = stem.removesuffix(suffix)
        return Outputs(self.table.parent, stem)

    @cached_property
    def record(self) -> RunRecord:
        """The run's record, which is empty if that file is absent."""
        if not is_file(self.outputs.record):
            return RunRecord()
        return relocated(read_record(self.outputs.record), self.table.parent)

    def marks(self) -> dict[int, dict[Any, tuple[float, ...]]]:
        """Return the marks that the run was given: its keyframes, and its start boxes or points."""
        record, path = self.record, self.record.given.get("keyframes")
        if path and not is_file(Path(path)):
            log.warning("%s: its keyframes, %s, are gone.", self.table, path)
            path = None
        marks = (
            {n: dict(frame_marks) for n, frame_marks in read_keyframes(Path(path)).items()}
            if path
            else {}
        )
        boxes = zip(record.track_ids or count(), record.given.get("boxes", ()), strict=False)
        given = record.given.get("points") or dict(boxes)
        for number, (key, values) in enumerate(given.items()):
            frames = record.marked_at or (record.start,)
            frame = frames[min(number, len(frames) - 1)]
            marks.setdefault(frame, {}).setdefault(key, tuple(values))
        return marks

    def arena(self) -> Path | None:
        """Find the arena that it was given or the one that `review` saved, whichever is later."""
        given, drawn = self.record.given.get("arena") or self.record.study.arena, self.outputs.arena
        if is_file(drawn) and not (given and _is_later(self.outputs.record, drawn)):
            return drawn
        if given and not is_file(Path(given)):
            log.warning(
                "%s: its arena, %s, is gone, so it has no scale or zones.", self.table, given
            )
            return None
        return Path(given) if given else None

    def footage(self, purpose: str) -> Source:
        """Open the video that the record names. An error says that it is needed for `purpose`."""
        record = self.record
        videos = list(record.inputs if record.join else record.inputs[:1])
        if not videos or not all(os.path.lexists(name) or is_glob(name) for name in videos):
            cause = f"{videos[0]} is gone" if videos else f"{self.outputs.record.name} is absent"
            raise TrackkitError(f"{self.table}: {cause}, and the video is needed for {purpose}.")
        config = load_config(self.outputs.record)
        if videos == [record.given.get("detections")]:
            return open_footage(videos, load_inputs(config, record))
        return open_plain(videos, config, record.fps)

    def frame_size(self, remedy: str = "") -> tuple[int, int]:
        """Find the frames' width and height in pixels, from the run's masks or its video."""
        if masks := mask_files(self.outputs.masks):
            height, width = read_mask(masks[min(masks)]).shape
            return width, height
        footage = self.footage(f"the size of its frames{remedy}")
        for frame in footage.frames(self.record.start, self.record.start + 1):
            return frame.image.shape[1], frame.image.shape[0]
        raise TrackkitError(f"{footage.name}: no frame can be decoded. Check that it plays.")

    def video_length(self) -> int:
        """Count the frames that the run's video is known to have."""
        with suppress(TrackkitError):
            if self.record.inputs[:1] != (self.record.given.get("detections"),):
                return self.footage("its length").length or 0
        return 0

    def warn_if_unreliable(self) -> None:
        """Warn if the run is unfinished, its table is cut off, or its video has changed."""
        if self.table.stem == self.outputs.stem:  # It is not named as a run's table is.
            return
        with suppress(TrackkitError, OSError):  # Whatever needs the files reports their faults.
            record = self.record
            if record.inputs and not record.finished:
                message = "%s: its run did not finish, so it covers only a part of the video."
                log.warning(message, self.table)
            elif record.inputs and (missing := self._missing_rows()):
                message = "%s: it lacks %d of the rows that its run wrote. Is it cut off?"
                log.warning(message, self.table, missing)
            if self._video_has_changed():
                message = "%s: its video, %s, has changed since the run. Track it again."
                log.warning(message, self.table, record.inputs[0])

    def _missing_rows(self) -> int:
        record = self.record
        if self.table.stat().st_size in record.sizes or (
            len(record.inputs) > 1 and not record.join
        ):
            return 0
        lines = len(self.table.read_bytes().splitlines())
        return max(sum(record.statuses.values()) - (lines - 1), 0)

    def _video_has_changed(self) -> bool:
        """Compare the record's digest, but only if the footage was touched after the record."""
        record, written = self.record, self.outputs.record
        if not record.digest or record.inputs[:1] == (record.given.get("detections"),):
            return False
        files = [path for name in record.inputs for path in files_of(name)]
        stats = (path.stat() for path in files)
        touched = max((max(stat.st_mtime, stat.st_ctime) for stat in stats), default=0)
        # The digest covers the marks too, so it says nothing once those have been edited.
        if touched < written.stat().st_mtime or any(_is_later(p, written) for p in record.files):
            return False
        return digest([*files, *record.files]) != record.digest


def _is_later(path: Path, other: Path) -> bool:
    return path.stat().st_mtime > other.stat().st_mtime
