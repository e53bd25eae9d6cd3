"""One target's memory in SAM 2, and the choice among the masks that the network offers."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from trackkit.geometry.boxes import overlap
from trackkit.pretrained.sam2 import BOTTOM_RIGHT, POINTERS, TOP_LEFT, Reading, Sam2
from trackkit.state import Stateful
from trackkit.trackers.deep.colours import colours_under
from trackkit.trackers.deep.crops import SoftMask, crop_around, picture_of, scaled
from trackkit.types import Floats, Image

CONTEXT = 2.4  # The side of an ordinary crop, in the target's sizes.
_MOTION_WEIGHT = 0.35  # Of a mask's overlap with the prediction, as in Yang et al. 2024.
_FIRST_CONTEXT, _FIRST_WEIGHT = 1.5, 0.6
_COLOUR_RATE = 0.1
_LEAST_FIRST_FIT = 0.4


class Sighting(NamedTuple):
    """The mask that was chosen in one crop.

    Attributes:
        mask: It may be empty.
        presence: The network's log odds that the target is in the crop.
        quality: The overlap with the truth that the network expects of the mask.
        reading: All that the network gave.
        index: The mask's place in `reading`.
    """

    mask: SoftMask
    presence: float
    quality: float
    reading: Reading
    index: int  # type: ignore[assignment]


class Segmenter(Stateful):
    """Holds the first frame's memory, the latest one, and others that are ever older.

    Attributes:
        colours: The running histogram of the target's colours.
        first: The sighting in the user's box.
        first_fit: The overlap of the user's box with the box around the network's mask of it.
    """

    state_fields = {
        "memories": "_memories",
        "pointers": "_pointers",
        "count": "_count",
        "colours": "colours",
    }

    def __init__(self, network: Sam2, image: Image, box: Floats, memories: int) -> None:
        self._network, side = network, network.side
        frame_size = np.array(image.shape[1::-1], float)
        # All later masks follow this one, so it is drawn at a larger scale than they are.
        close = crop_around(box, _FIRST_CONTEXT, frame_size)
        first = self._choose(self._prompted(image, close, box), close, box, range(4), _FIRST_WEIGHT)
        crop = crop_around(box, CONTEXT, frame_size)
        reading = self._prompted(image, crop, box)
        first = first._replace(mask=SoftMask(first.mask.on(crop, side, side), crop))
        self.first_fit = float(overlap(first.mask.box, box))
        mask = first.mask.within(scaled(box, 1.05))
        if overlap(mask.box, box) < _LEAST_FIRST_FIT:  # It found a speck, or nothing.
            mask = SoftMask.ellipse(box, crop, side)
        self.first, self._count = first._replace(mask=mask), 0
        self.colours = colours_under(image, mask)
        memory = network.memorise(reading, (mask.log_odds > 0).astype(np.float32))
        self._memories = np.stack([memory] * memories)
        self._pointers = np.stack([reading.pointers[first.index]] * POINTERS)

    def _prompted(self, image: Image, crop: Floats, box: Floats) -> Reading:
        picture = picture_of(image, crop, self._network.side)
        return self._network.prompted(picture, self._corners(box, crop))

    def _corners(self, box: Floats, crop: Floats) -> Floats:
        corners = ((box[:2], box[:2] + box[2:]) - crop[:2]) / crop[2:]
        return np.column_stack([corners.clip(0, 1) * self._network.side, (TOP_LEFT, BOTTOM_RIGHT)])

    def look(self, image: Image, crop: Floats, expected: Floats) -> Sighting:
        """Find the target in a crop, with a preference for a mask that fills the `expected` box."""
        picture = picture_of(image, crop, self._network.side)
        reading = self._network.recalled(picture, self._memories, self._pointers)
        return self._choose(reading, crop, expected, range(1, 4), _MOTION_WEIGHT)

    def confine(self, sighting: Sighting, box: Floats) -> Sighting:
        """Draw a sighting's mask again, within a box. Its presence and quality are kept."""
        crop = sighting.mask.crop
        reading = self._network.guided(sighting.reading, self._corners(box, crop))
        mask = self._choose(reading, crop, box, range(4), _MOTION_WEIGHT).mask
        return sighting._replace(mask=mask.within(scaled(box, 1.1)))

    def likeness(self, image: Image, mask: SoftMask) -> float:
        """Compare the colours under a mask with the remembered ones, from 0 to 1."""
        return float(np.sqrt(colours_under(image, mask) * self.colours).sum())

    def _choose(
        self, reading: Reading, crop: Floats, box: Floats, indices: range, weight: float
    ) -> Sighting:
        side, around = self._network.side, scaled(box, 1.1)
        masks = {n: SoftMask.of(reading.masks[n], crop, side).near(around) for n in indices}
        best = max(masks, key=lambda n: reading.qualities[n] + weight * overlap(masks[n].box, box))
        return Sighting(
            masks[best], reading.presence, float(reading.qualities[best]), reading, best
        )

    def remember(self, image: Image, sighting: Sighting) -> None:
        """Add a sighting. Each older place in the memory is renewed a third as often."""
        self._count += 1
        self.colours += max(1 / (self._count + 1), _COLOUR_RATE) * (
            colours_under(image, sighting.mask) - self.colours
        )
        for place in range(len(self._memories) - 1, 1, -1):
            if self._count % 3 ** (place - 2) == 0:
                self._memories[place] = self._memories[place - 1]
        self._memories[1] = self._network.memorise(sighting.reading, expit(sighting.mask.log_odds))
        self._pointers[2:] = self._pointers[1:-1]
        self._pointers[1] = sighting.reading.pointers[sighting.index]
