"""What the default tracker is sure of, and its search of the whole frame for that."""

from copy import deepcopy

import numpy as np

from trackkit.state import Stateful
from trackkit.trackers.box.hybrid.appearance import GRID, AppearanceModel
from trackkit.trackers.box.hybrid.model import Localisation, sight
from trackkit.types import Floats, Image

_FIRST_WEIGHT, _LONGEST = 5.0, 60.0  # In updates.
_SURE = 0.35  # The recognition from which an update counts in full.
_PROMISING = 0.6  # The share of the needed strength that earns a window a closer look.
_SCALES = (1.0, 1.0, 0.8, 1.0, 1.25)  # Of each sweep: a target may come back nearer or farther.
_COLUMN_SCALES = (1.0, 0.7, 1.4, 1.0, 0.5, 2.0)  # One column leaves the time to try more.
_ALL_SCALES = 1.19 ** np.arange(-4, 5)
_SCALE_PRIOR = np.exp(-np.square(np.log(_ALL_SCALES)))  # Among so many, one fits anything.


class Redetector(Stateful):
    """The looks and size of the last `tracked` frame, and a mean of the filter's surest moments.

    None of it changes while the status is not `tracked`. `first` is the start frame's filter.
    """

    state_fields = {
        "looks": "looks",
        "size": "size",
        "weights": "weights",
        "total": "total",
        "searched": "searched",
    }

    def __init__(self, looks: AppearanceModel, size: Floats) -> None:
        self.looks, self.size = deepcopy(looks), size
        self.first = self.weights = looks.correlation.weights
        self.total, self.searched = _FIRST_WEIGHT, 0

    def recognition(self, sighting: Localisation, first: bool = False) -> float:
        """The remembered filter's response at a sighting."""
        weights = self.first if first else self.weights
        return float(
            self.looks.correlation.respond(sighting.window.spectrum, weights, sighting.peak).max()
        )

    def remember(self, looks: AppearanceModel, recognition: float) -> None:
        weight = min(max(recognition, 0) / _SURE, 1) ** 4
        self.total = min(self.total + weight, _LONGEST)
        self.weights = self.weights + np.float32(weight / self.total) * (
            looks.correlation.weights - self.weights
        )

    def keep(self, looks: AppearanceModel, size: Floats) -> None:
        """Hold on to these, as the target goes out of sight."""
        self.looks.restore(looks.save())
        self.size = size
        # The last frames before a loss are the likeliest to have been learned wrongly.
        self.looks.correlation.weights = (looks.correlation.weights + self.weights) / 2

    def search(
        self, image: Image, windows: int, needed: float, column: float | None = None
    ) -> tuple[Localisation, Floats] | None:
        """Go on sweeping the frame. Gives a sighting and its size, if one is strong enough.

        column: sweep only up and down at this x, and over more sizes.
        """
        frame = np.array(image.shape[1::-1])
        reach = self.size / self.looks.share * (0.95 - self.looks.share)
        grid = np.ceil(frame / reach).astype(int)
        columns, rows = grid = grid if column is None else np.array([1, grid[1]])
        scales = _SCALES if column is None else _COLUMN_SCALES
        best, around, size = -np.inf, None, self.size
        for _ in range(min(windows, columns * rows)):
            sweep, place = divmod(self.searched, columns * rows)
            self.searched += 1
            scaled = self.size * scales[sweep % len(scales)]
            centre = (np.array([place % columns, place // columns]) + 0.5) / grid * frame
            centre[0] = centre[0] if column is None else column
            window = self.looks.look(image, centre, scaled, wide=True)
            peak = divmod(int(window.log_score.argmax()), GRID)
            if window.log_score[peak] > best and window.response[peak] > _PROMISING * needed:
                best, size = window.log_score[peak], scaled
                around = np.clip(window.to_frame(np.array(peak[::-1]) + 0.5), 0, frame)
        if around is None:
            return None
        if column is None:
            sighting = sight(self.looks, image, around, size)
            return (sighting, size) if self.recognition(sighting) > needed else None
        sightings = [sight(self.looks, image, around, self.size * own) for own in _ALL_SCALES]
        merits = _SCALE_PRIOR * [self.recognition(own) for own in sightings]
        n = int(merits.argmax())
        return (sightings[n], self.size * _ALL_SCALES[n]) if merits[n] > needed else None
