"""Estimating how much a mark in some frame would improve a track, from the track alone.

A pass goes wrong in proportion to what it has been through since its mark: changes of size, and
frames in which it was unsure. A new mark shortens that way for the frames around it. Where it has
no mark beyond it, it also gives the frames before it a second pass.
"""

from dataclasses import dataclass

import numpy as np

from trackkit.types import Floats, Indices

# Rounded from non-negative regressions of the gain in overlap that a true box brought.
_SIZE, _UNSURE, _VARIANCE, _SD_NEARBY, _SECOND_PASS = 0.15, 0.04, 0.035, 0.085, 0.18
_MOST_BINS = 300


@dataclass(frozen=True)
class Stretch:
    """A track's N rows from one mark to the next, or to an end of the run.

    Attributes:
        sizes: (N, 2) the logarithms of the width and the height.
        unsure: (N,) one minus the confidence.
        sd: (N,) the sd of the position, as a share of the size.
        marked: The rows that are marked: the first, the last, or both.
    """

    sizes: Floats
    unsure: Floats
    sd: Floats
    marked: tuple[int, ...]

    def gains(self, candidates: Indices) -> Floats:
        """Estimate the gain in overlap, summed over the rows, from a mark in each of some rows."""
        count = len(self.unsure)
        starts = np.unique(np.linspace(0, count, _MOST_BINS, endpoint=False).astype(int))
        widths = np.diff(starts, append=count)
        rows = starts + widths // 2
        unsure, sd = (np.add.reduceat(series, starts) / widths for series in (self.unsure, self.sd))

        def distances(path: Floats) -> tuple[Floats, Floats]:
            """Measure along a path to the nearest mark, without and with each candidate."""
            path = path.reshape(count, -1)
            before = np.abs(path[rows] - path[list(self.marked), None]).sum(axis=2).min(axis=0)
            return before, np.minimum(
                before, np.abs(path[rows] - path[candidates, None]).sum(axis=2)
            )

        size, size_after = distances(self.sizes)
        variance, variance_after = distances(np.square(self.sd).cumsum())
        gains = _SIZE * (size - size_after).clip(0, 1)
        gains += _VARIANCE * (np.log1p(10 * variance) - np.log1p(10 * variance_after))
        so_far, so_far_after = distances(self.unsure.cumsum())
        gains += _UNSURE * (np.log1p(so_far) - np.log1p(so_far_after))
        # The new mark's share of a row falls from 1 to 0 at each old mark.
        shares = np.min(
            [np.abs(rows - n) / np.abs(candidates - n)[:, None] for n in self.marked], 0
        )
        gains += _SD_NEARBY * sd * np.minimum(shares, 1)
        if len(self.marked) == 1:
            gains += _SECOND_PASS * unsure * (shares < 1)
        return gains @ widths
