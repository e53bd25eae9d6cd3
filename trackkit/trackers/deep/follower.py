"""Following the network's mask: where to look, what to believe, and what to remember."""

import numpy as np
from numpy.random import Generator

from trackkit.geometry.boxes import intersection_area, overlap
from trackkit.pretrained.sam2 import Sam2
from trackkit.state import Stateful
from trackkit.trackers.deep.carrier import Carrier
from trackkit.trackers.deep.colours import find_by_colour
from trackkit.trackers.deep.crops import SoftMask, crop_around, scaled
from trackkit.trackers.deep.propagation import MaskPropagator, moved_like
from trackkit.trackers.deep.schedule import Schedule
from trackkit.trackers.deep.segmenter import CONTEXT, Segmenter, Sighting
from trackkit.trackers.deep.settings import DeepSettings
from trackkit.types import Floats, Image

# The network's log odds that the target is in a crop.
_PRESENT, _SURE = 0.0, 2.0
_POOR_QUALITY, _GOOD_QUALITY, _FINE_QUALITY = 0.35, 0.55, 0.75
_ALIKE, _LIKENESS_WEIGHT = 0.65, 8.0  # Colours count for a find above this likeness, or against it.
_PATIENCE = 4  # Calls.
_LARGEST_GROWTH = 1.9  # Of the area, from one call to the next, unless the mask is fine.
_SAME_ABOVE = 0.55  # The overlap at which a carrier still follows what the mask shows.
_SHRINK_RATE = 0.15  # A partly hidden target must not draw the crop in after it.
_LONG_MISSING = 12  # Calls.


class MaskFollower(Stateful):
    """Calls the network now and then, and carries its mask in between.

    The default tracker that started from the user's box does the carrying while it agrees with
    the mask. If it is sure of another box, it goes on as a rival, and a second tracker carries.

    Attributes:
        rival: The default tracker that started from the user's box.
        has_restarted: Whether the rival has since been started again from a mask.
        mask: The mask in the latest frame.
        box: The last box that the network gave, moved as the carrier has moved since.
        presence: The network's log odds in its latest call.
        quality: The overlap with the truth that it expected of that call's mask.
        likeness: How like the remembered colours that mask's were, from 0 to 1.
        is_guided: Whether that mask had to be confined to the predicted box.
        agreement: The overlap of the last accepted mask's box with the prediction.
        missed: The number of calls in a row that did not find the target.
        unseen_for: The number of frames since a call found it.
        doubt: It is 1 when the mask has jumped away from the prediction, and then fades.
    """

    state_fields = {
        "segmenter": "segmenter",
        "propagator": "propagator",
        "schedule": "schedule",
        "rival": "rival",
        "second": "_second",
        "is_split": "_is_split",
        "has_restarted": "has_restarted",
        "carried_from": "_carried_from",
        "crop_size": "_crop_size",
        "presence": "presence",
        "quality": "quality",
        "agreement": "agreement",
        "missed": "missed",
        "unseen_for": "unseen_for",
        "doubt": "doubt",
        "disjoint_calls": "_disjoint_calls",
        "unsure_calls": "_unsure_calls",
        "calls_apart": "_calls_apart",
        "likeness": "likeness",
        "is_guided": "is_guided",
    }

    def __init__(
        self, network: Sam2, image: Image, box: Floats, settings: DeepSettings, rng: Generator
    ) -> None:
        self._frame_size = np.array(image.shape[1::-1], float)
        self.segmenter = Segmenter(network, image, box, settings.network.memories)
        self.mask: SoftMask = self.segmenter.first.mask
        self.box = box if self.mask.is_empty else self.mask.box
        self.propagator = MaskPropagator(image, self.mask, self.box)
        self.schedule = Schedule(settings.network.every)
        self.rival = Carrier(image, box, settings.carrier, rng)
        self._second = Carrier(image, box, settings.carrier, rng.spawn(1)[0])
        self._carried_from, self._crop_size = self.rival.box, box[2:]
        self.presence, self.quality = 2 * _SURE, self.segmenter.first.quality
        self.agreement, self.likeness, self.doubt = 1.0, 1.0, 0.0
        self._unsure_calls = self._calls_apart = 0
        self.missed = self.unseen_for = self._disjoint_calls = 0
        self._is_split = self.has_restarted = self.is_guided = False

    @property
    def carrier(self) -> Carrier:
        """The tracker whose motion the mask follows."""
        return self._second if self._is_split else self.rival

    def update(self, image: Image) -> None:
        """Follow the target into the next picture."""
        self.rival.update(image)
        if self._is_split:
            self._second.update(image)
        self.box = moved_like(self.propagator.box, self._carried_from, self.carrier.box)
        self.mask, self.unseen_for = self.propagator.carry(image, self.box), self.unseen_for + 1
        if self.schedule.is_due(self._urgency()):
            self._call_network(image)

    def _call_network(self, image: Image) -> None:
        if self._is_split and self._unsure_calls >= _PATIENCE and self._rival_is_sure:
            self._return_to_rival(image)
        place, context = self._where_to_look(image)
        is_search = place is not None
        here = scaled(self.box, np.maximum(self._crop_size / self.box[2:], 1))
        crop = crop_around(here if place is None else place, context, self._frame_size)
        sighting = self.segmenter.look(image, crop, self.box if place is None else place)
        likeness = self.segmenter.likeness(image, sighting.mask)
        is_good = self._is_target(sighting, likeness, is_search)
        self._unsure_calls = 0 if is_good and _is_sure(sighting) else self._unsure_calls + 1
        if is_search and not is_good:
            return
        self.presence, self.quality, self.likeness = sighting.presence, sighting.quality, likeness
        self.is_guided = False
        if (
            not is_good
            and sighting.presence > _PRESENT
            and self._rival_is_sure
            and not self._is_split
        ):
            # The target is there, but its mask has run out into the body or a neighbour.
            sighting = self.segmenter.confine(sighting, self.rival.box)
            is_good = self.is_guided = not sighting.mask.is_empty
        if is_good:
            self._accept(image, sighting)
        else:
            self.missed += 1

    @property
    def _rival_is_sure(self) -> bool:
        return self.rival.tracker.visibility.is_sure

    def _return_to_rival(self, image: Image) -> None:
        """Give up a mask that has long been weak, and move it to the rival's box."""
        box = self.rival.box
        self.mask = self.mask.fitted(self.box, box)
        self.propagator.restart(image, self.mask, box)
        self.box, self._carried_from, self._crop_size, self._is_split = box, box, box[2:], False

    def _urgency(self) -> int:
        """Rate the need of a call, as `Schedule.is_due` takes it."""
        change, is_unsure = self.propagator.change, not self.carrier.tracker.visibility.is_sure
        if self.missed:
            return 1 if self.missed < _LONG_MISSING else 0
        if is_unsure or change > 0.5 or self.agreement < 0.4:
            return 2
        if change > 0.25 or self.propagator.bending > 0.25 or self.agreement < 0.65:
            return 1
        return 0 if change > 0.12 or self.agreement < 0.8 or self.presence < _SURE else -1

    def _where_to_look(self, image: Image) -> tuple[Floats | None, float]:
        """Return a box to search around, or None for the predicted one, and the crop's context."""
        calls, is_unsure = self._unsure_calls, not self.carrier.tracker.visibility.is_sure
        is_apart = self._rival_is_sure and overlap(self.rival.box, self.box) < 0.3
        self._calls_apart = self._calls_apart + 1 if is_apart else 0
        if self._calls_apart % 4 == 2:
            return self.rival.box, CONTEXT
        # A mask that is only weak is searched for less often than one that is missing.
        period = 2 if self.missed else 4
        if calls % period != period - 1 or not (self.missed or is_unsure):
            return None, CONTEXT * (1.4 if is_unsure else 1)
        turn, size = calls // period, self._crop_size
        if turn % 4 == 0:
            return scaled(self.box, size / self.box[2:]), 2 * CONTEXT
        # Most turns go to the best place, and the others to each of the rest.
        rank = (0, 1, 0, 2, 0, 3, 1, 4)[(turn - turn // 4 - 1) % 8]
        centre = find_by_colour(image, self.segmenter.colours, size, rank)
        return np.r_[centre - size / 2, size], 1.3 * CONTEXT

    def _is_target(self, sighting: Sighting, likeness: float, is_search: bool) -> bool:
        """Believe a mask where it was expected. Elsewhere it may be a look-alike, so ask more."""
        box, presence = sighting.mask.box, sighting.presence
        largest = max(self._crop_size.prod(), self.box[2:].prod(), self.rival.box[2:].prod())
        has_run_out = (
            box[2:].prod() > _LARGEST_GROWTH * largest and sighting.quality < _FINE_QUALITY
        )
        if sighting.mask.is_empty or sighting.quality < _POOR_QUALITY or has_run_out:
            return False
        is_expected = bool(intersection_area(box, self.box) > 0)
        if is_expected and (not self.missed or self.carrier.tracker.visibility.is_sure):
            return presence > _PRESENT
        if is_search and not self.missed:  # It must beat what is followed.
            return presence > max(self.presence + 1, _SURE) and likeness > self.likeness - 0.1
        return presence + _LIKENESS_WEIGHT * (likeness - _ALIKE) > _SURE / (1 + is_expected)

    def _accept(self, image: Image, sighting: Sighting) -> None:
        box, growth = sighting.mask.box, self.box[2:] / self.propagator.box[2:]
        self.agreement = float(overlap(box, self.box))
        has_jumped = self.agreement < 0.1
        self.doubt = 1.0 if has_jumped else 0.85 * self.doubt
        if _is_sure(sighting) and not (has_jumped or self.is_guided):
            self.segmenter.remember(image, sighting)
        size = self._crop_size * np.minimum(growth, 1)
        self._crop_size = np.maximum(box[2:], size + _SHRINK_RATE * (box[2:] - size))
        self.mask, self.box = sighting.mask, box
        self.missed = self.unseen_for = 0
        self.propagator.restart(image, self.mask, box)
        self._choose_carrier(image, sighting)
        self._carried_from = self.carrier.box

    def _choose_carrier(self, image: Image, sighting: Sighting) -> None:
        """Carry on with the rival if it agrees with the mask, and else with a tracker that does."""
        rival, agreement = self.rival, overlap(self.rival.box, self.box)
        is_apart = agreement < 0.2 and not rival.tracker.visibility.is_sure
        self._disjoint_calls = self._disjoint_calls + _is_sure(sighting) if is_apart else 0
        if self._disjoint_calls >= 3:  # It has no claim left.
            rival.restart(image, self.box)
            self._is_split, self._disjoint_calls, self.has_restarted = False, 0, True
        elif (
            agreement > _SAME_ABOVE * self.segmenter.first_fit
            and not rival.tracker.visibility.is_hidden
        ):
            self._is_split = False
        elif (
            not self._is_split
            or overlap(self._second.box, self.box) < _SAME_ABOVE
            or not self._second.tracker.visibility.is_sure
        ):
            self._second.restart(image, self.box)
            self._is_split = True


def _is_sure(sighting: Sighting) -> bool:
    return sighting.presence > _SURE and sighting.quality > _GOOD_QUALITY
