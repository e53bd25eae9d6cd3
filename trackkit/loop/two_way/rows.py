"""The estimates of one group of targets in consecutive frames, held compactly."""

import zlib
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from trackkit.loop.smoothing import SIZE_DELAY, smooth_boxes
from trackkit.loop.values import BOX, CONFIDENCE, CORNER, EXTRAS, SD, STATUS, as_values
from trackkit.trackers.protocol import GAP
from trackkit.types import STATUSES, Array, Box, Estimate, Floats, LandmarkEstimate


@dataclass
class Rows:
    """Some frames of one box, or of all the landmarks.

    Attributes:
        values: (frames, targets, columns) values, laid out as in `values.py`.
        times: (frames,) in seconds.
        masks: Each frame's compressed mask, which is empty if it has none.
        extras: The names of the tracker's own columns.
    """

    values: Floats = field(default_factory=lambda: np.zeros((0, 0, 0)))
    times: Floats = field(default_factory=lambda: np.zeros(0))
    masks: list[bytes] = field(default_factory=list)
    extras: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.masks)

    def __getitem__(self, span: slice) -> "Rows":
        """Copy some of the frames."""
        values, times = self.values[: len(self)][span], self.times[: len(self)][span]
        return Rows(values.copy(), times.copy(), self.masks[span], self.extras)

    def smoothed(self, first: int, stop: int, end: float, reach: int) -> "Rows":
        """Copy the frames from `first` up to `stop`, smoothed with `reach` frames on either side.

        No frame from `end` on is used. The copy lacks the column `GAP`.
        """
        start = max(first - reach, 0)
        rows = self[start : int(min(stop + reach, end))]
        if rows.extras == (GAP,):
            rows.values[:, 0] = smooth_boxes(rows.values[:, 0], reach, SIZE_DELAY)
            rows.values, rows.extras = rows.values[..., : EXTRAS.start], ()
        return rows[first - start : stop - start]

    def append(self, estimate: Any) -> None:
        """Add a frame. The arrays grow in steps, so they may be longer than `len` says."""
        if not (count := len(self)):
            self.extras = tuple(getattr(estimate, "extras", ()))
        values = as_values(estimate, self.extras)
        if count == len(self.times):
            self.values = np.resize(self.values, (2 * count + 16, *values.shape))
            self.times = np.resize(self.times, len(self.values))
        self.values[count], self.times[count] = values, estimate.time
        mask = getattr(estimate, "mask", None)
        self.masks.append(b"" if mask is None else zlib.compress(np.packbits(mask).tobytes()))

    def estimate(
        self, row: int, frame: int, targets: tuple[Any, ...], shape: tuple[int, ...]
    ) -> Estimate | LandmarkEstimate:
        """Rebuild the estimate of one row, given its frame's number, height and width."""
        values, time = self.values[row], float(self.times[row])
        statuses = tuple(STATUSES[int(code)] for code in values[:, STATUS])
        if isinstance(targets[0], str):
            points, sd = values[:, CORNER].copy(), values[:, SD].copy()
            return LandmarkEstimate(frame, time, 0, targets, statuses, points, sd)
        numbers, mask = values[0].tolist(), None
        if self.masks[row]:
            bits = np.frombuffer(zlib.decompress(self.masks[row]), np.uint8)
            mask = np.unpackbits(bits, count=shape[0] * shape[1]).reshape(shape[:2]).view(bool)
        extras, (sd_x, sd_y) = dict(zip(self.extras, numbers[EXTRAS], strict=True)), numbers[SD]
        judged = statuses[0], numbers[CONFIDENCE]
        return Estimate(
            frame, time, targets[0], *judged, Box(*numbers[BOX]), sd_x, sd_y, extras, mask=mask
        )

    def to_arrays(self) -> dict[str, Array]:
        """Return plain arrays for a checkpoint."""
        whole = self[:]
        return {
            "values": whole.values,
            "times": whole.times,
            "masks": np.frombuffer(b"".join(self.masks), np.uint8),
            "mask_ends": np.cumsum([0, *map(len, self.masks)]),
            "extras": np.array(self.extras, str),
        }

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> "Rows":
        """Undo `to_arrays`."""
        data, ends = arrays["masks"].tobytes(), arrays["mask_ends"].tolist()
        masks = [data[first:last] for first, last in pairwise(ends)]
        return cls(arrays["values"], arrays["times"], masks, tuple(arrays["extras"].tolist()))
