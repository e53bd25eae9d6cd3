"""A default tracker that can be started again in the middle of a run, and still be saved."""

from collections.abc import Mapping

import numpy as np
from numpy.random import Generator

from trackkit.state import Stateful, require_keys
from trackkit.trackers.deep.crops import scaled
from trackkit.trackers.default.settings import HybridSettings
from trackkit.trackers.default.tracker import HybridTracker
from trackkit.types import Array, Box, Floats, Image

_LEAST_SIDE = 4  # Pixels.


class Carrier(Stateful):
    """Follows a box between the network's calls.

    A tracker can be restored only once it is built from its own first picture. So the part of that
    picture which the tracker looks at is saved with it.

    Attributes:
        tracker: The default tracker.
        box: Its latest box.
        particles: The centres of its particles, if it sees something.
    """

    state_fields = {
        "tracker": "tracker",
        "box": "box",
        "start_box": "_start_box",
        "start_part": "_start_part",
    }

    def __init__(self, image: Image, box: Floats, settings: HybridSettings, rng: Generator) -> None:
        self._settings, self._rng, self._shape = settings, rng, image.shape
        self.restart(image, box)

    def restart(self, image: Image, box: Floats) -> None:
        """Forget everything, and learn the target in `box`."""
        self.box = self._start_box = scaled(box, np.maximum(_LEAST_SIDE / box[2:], 1))
        self._start_part = image[self._part()].copy()
        self.tracker = HybridTracker(image, Box(*self.box), self._settings, self._rng)
        self.particles: Floats | None = None

    def _part(self) -> tuple[slice, slice]:
        size = self._start_box[2:]
        around = scaled(self._start_box, (self._settings.window * size.max() + 64) / size)
        low = np.floor(around[:2]).clip(0).astype(int)
        high = np.maximum(np.ceil(around[:2] + around[2:]).astype(int), 1)
        return slice(low[1], high[1]), slice(low[0], high[0])

    def update(self, image: Image) -> None:
        """Follow the target into the next picture."""
        estimate = self.tracker.update(image)
        self.box, self.particles = np.array(estimate.box), estimate.particles

    def restore(self, arrays: Mapping[str, Array], prefix: str = "") -> None:
        """Build the tracker from its first picture, and then take on its state."""
        require_keys(arrays, f"{prefix}start_box", f"{prefix}start_part")
        self._start_box, image = arrays[f"{prefix}start_box"], np.zeros(self._shape, np.uint8)
        image[self._part()] = arrays[f"{prefix}start_part"]
        self.restart(image, self._start_box)
        super().restore(arrays, prefix)
