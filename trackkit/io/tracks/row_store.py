"""The file in which a run keeps its unrounded rows and their appearance, until it is relinked.

It is one line of JSON, with the format, its version, the extra columns, and the sizes of an
appearance and a label. Records of a fixed size follow, in the order in which the rows were made.
"""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from trackkit.errors import TrackkitError, check_version
from trackkit.io.files import reporting_os_errors
from trackkit.track_table import BOX_COLUMNS, TrackTable
from trackkit.types import STATUSES, Array, Box, Estimate

FORMAT, VERSION = "trackkit rows", 1
LABEL_BYTES = 100
_NUMBERS = BOX_COLUMNS[BOX_COLUMNS.index("confidence") :]
_BLOCK_ROWS = 20_000
_LONGEST_HEADER = 2**16


class RowStore:
    """Appends a run's estimates to a file, and reads them back in blocks.

    Attributes:
        count: The number of rows.
    """

    def __init__(self, path: Path, keep: int = 0) -> None:
        """Start the file again, or go on after the first `keep` rows of an earlier run.

        Raises:
            TrackkitError: If it no longer has that many.
        """
        self.path, self.count = path, keep
        self._extras: tuple[str, ...] = ()
        self._record, self._offset = np.dtype([]), 0
        with reporting_os_errors(path, "write"):
            if keep:
                self._read_header()
            else:
                path.unlink(missing_ok=True)
            self._file = path.open("ab")
            self._file.truncate(self._offset + keep * self._record.itemsize)

    def _read_header(self) -> None:
        with self.path.open("rb") as file:
            line = file.readline(_LONGEST_HEADER)
        try:
            header = json.loads(line)
            check_version(self.path, int(header["version"]), VERSION)
            self._lay_out(header, len(line))
        except (ValueError, KeyError, TypeError) as error:
            raise TrackkitError(f"{self.path}: it is damaged.") from error
        if self.path.stat().st_size < self._offset + self.count * self._record.itemsize:
            raise TrackkitError(f"{self.path}: it has lost some of its rows.")

    def _lay_out(self, header: dict[str, Any], offset: int) -> None:
        self._extras, self._offset = tuple(header["extras"]), offset
        self._record = np.dtype(
            [
                *[("frame", "<i8"), ("time", "<f8"), ("track", "<i8"), ("status", "u1")],
                ("numbers", "<f8", (len(_NUMBERS) + len(self._extras),)),
                ("appearance", "<f4", (header["appearance"],)),
                ("label", f"S{header.get('label', 0)}"),
            ]
        )

    def append(self, estimates: Sequence[Estimate]) -> None:
        """Add one frame's rows. The first row decides the columns."""
        if not estimates:
            return
        with reporting_os_errors(self.path, "write"):
            if not self._offset:
                first = estimates[0]
                header = {"format": FORMAT, "version": VERSION, "extras": list(first.extras)}
                header["appearance"] = 0 if first.appearance is None else len(first.appearance)
                header["label"] = 0 if first.label is None else LABEL_BYTES
                self._lay_out(header, self._file.write(f"{json.dumps(header)}\n".encode()))
            self._file.write(np.array(list(map(self._as_record, estimates)), self._record).data)
            self._file.flush()
        self.count += len(estimates)

    def _as_record(self, estimate: Estimate) -> tuple[Any, ...]:
        numbers = [estimate.confidence, *estimate.box, estimate.sd_x, estimate.sd_y]
        numbers += [estimate.extras.get(name, np.nan) for name in self._extras]
        appearance = np.nan if estimate.appearance is None else estimate.appearance
        status, label = STATUSES.index(estimate.status), (estimate.label or "").encode()
        return estimate.frame, estimate.time, estimate.track, status, numbers, appearance, label

    def close(self) -> None:
        """Stop writing. The rows can still be read."""
        self._file.close()

    def _records(self, repeated: int = 0) -> Iterator[Array]:
        """Yield blocks of whole frames, each with the last `repeated` rows of the one before."""
        start, size = 0, _BLOCK_ROWS
        while start < self.count:
            first = max(start - repeated, 0)
            count, offset = min(start + size, self.count) - first, first * self._record.itemsize
            with reporting_os_errors(self.path, "read"):
                records = np.fromfile(self.path, self._record, count, offset=self._offset + offset)
            if first + count < self.count:
                records = records[records["frame"] < records["frame"][-1]]
            if first + len(records) <= start:  # One frame has more rows than a block.
                size *= 2
                continue
            start = first + len(records)
            yield records

    def blocks(self, repeated: int = 0) -> Iterator[TrackTable]:
        """Yield the rows in blocks of whole frames, each with `repeated` rows of the one before."""
        for records in self._records(repeated):
            columns = {name: records[name] for name in ("frame", "time", "track")}
            columns["status"] = np.array(STATUSES)[records["status"]]
            columns |= zip((*_NUMBERS, *self._extras), records["numbers"].T, strict=True)
            if self._record["label"].itemsize:
                columns["label"] = np.strings.decode(records["label"], "utf-8")
            appearance = records["appearance"] if records["appearance"].size else None
            yield TrackTable(columns, source=str(self.path), appearance=appearance)

    def estimates(self) -> Iterator[Estimate]:
        """Yield the rows as they were appended."""
        for records in self._records():
            names = "frame", "time", "track", "status", "numbers", "label"
            fields, has_labels = (
                (records[name].tolist() for name in names),
                self._record["label"].itemsize,
            )
            for frame, time, track, status, numbers, label, appearance in zip(
                *fields, records["appearance"], strict=True
            ):
                confidence, x, y, w, h, sd_x, sd_y, *extras = numbers
                yield Estimate(
                    *(
                        frame,
                        time,
                        track,
                        STATUSES[status],
                        confidence,
                        Box(x, y, w, h),
                        sd_x,
                        sd_y,
                    ),
                    extras=dict(zip(self._extras, extras, strict=True)),
                    appearance=appearance.copy() if len(appearance) else None,
                    label=label.decode() if has_labels else None,
                )
