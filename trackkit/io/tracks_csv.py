"""Writing a run's tables, each of which is valid after every frame."""

import csv
import io
import math
from collections.abc import Iterable, Iterator
from pathlib import Path

from trackkit.io.files import naming
from trackkit.io.tables import as_cell
from trackkit.types import Estimate, GroundEstimate, Result

BOX_COLUMNS = "frame,time,track,status,confidence,x,y,w,h,sd_x,sd_y"
LANDMARK_COLUMNS = "frame,time,track,landmark,status,x,y,sd_x,sd_y"
GROUND_COLUMNS = "frame,time,track,status,x,y,sd_x,sd_y,corr,height"


def cells(values: Iterable[float], digits: int) -> list[str]:
    """What is not known is left empty."""
    return [f"{value:z.{digits}f}" if math.isfinite(value) else "" for value in values]


def _rows(result: Result) -> Iterator[list[object]]:
    head = [result.frame, f"{result.time:.6f}", result.track]
    if isinstance(result, Estimate):
        place = cells((*result.box, result.sd_x, result.sd_y), 2)
        yield [
            *head,
            result.status,
            f"{result.confidence:.3f}",
            *place,
            *cells(result.extras.values(), 3),
        ]
    elif isinstance(result, GroundEstimate):
        values = result.x, result.y, result.sd_x, result.sd_y, result.corr, result.height
        yield [*head, result.status, *cells(values, 4)]
    else:
        for name, status, point, sd in zip(
            result.names, result.statuses, result.points, result.sd, strict=True
        ):
            yield [*head, as_cell(name), status, *cells((*point, *sd), 2)]


class TracksWriter:
    def __init__(self, path: Path, header: str, keep: int = 0) -> None:
        """keep: the bytes of an earlier file to go on from."""
        self.path, self.size = path, keep
        with naming(path, "write"):
            if not keep:
                path.unlink(missing_ok=True)  # Replace a link, not what it leads to.
            self._file = path.open("ab", buffering=0)
            self._file.truncate(keep)
        if not keep:
            self._append(header + "\n")

    def write(self, results: Iterable[Result]) -> None:
        """Append one frame's rows."""
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            row for result in results for row in _rows(result)
        )
        self._append(text.getvalue())

    def close(self) -> None:
        self._file.close()

    def _append(self, text: str) -> None:
        data = rest = text.encode()
        with naming(self.path, "write"):
            try:
                while rest:
                    rest = rest[self._file.write(rest) :]
            except OSError:  # A full disk must not leave half a row.
                self._file.truncate(self.size)
                raise
        self.size += len(data)
