"""Learning a video's animals from samples of the whole run, before it is tracked."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from trackkit.detect.animals import patterns, resting
from trackkit.detect.animals.contrast import distinct_patches, is_wall, most_distinct
from trackkit.detect.animals.floor import mean_colours, surroundings
from trackkit.detect.animals.lessons import label_samples
from trackkit.detect.animals.masks import grown, mask_of
from trackkit.detect.animals.movers import Strength, changes_of, is_shaded, thickness
from trackkit.detect.animals.refusals import Refusal
from trackkit.detect.animals.samples import Samples
from trackkit.detect.animals.segmenting import Segmenter
from trackkit.detect.animals.training import train_classifier
from trackkit.detect.body_detector import arenas_of
from trackkit.detect.census import LEAST_SHARE, Census, take_census, usual_area
from trackkit.errors import TrackkitError, counted, option
from trackkit.observe.bodies import AREA, LENGTH, PEAK, Bodies
from trackkit.run_setup import Setup
from trackkit.types import Floats, Frame, Mask

_LEAST_TO_LEARN = 5  # Samples.
_RESTLESS_ABOVE = 0.7  # The share of the samples in which some part of a resting animal has moved.
_WIDTH_RATIOS = 0.6, 2.0  # If the first look was further out, all is learned again.
_EVEN_ABOVE = 0.85  # The share of the light that most of an evenly lit floor gets.
_ORDERLY_BELOW, _DISORDERLY_ABOVE, _TEXTURE_HANDICAP = 0.2, 0.5, 1.5  # For `patterns.disorder`.
_CLEAR_ABOVE = 2.0  # The animals' contrast over that of the noise.

log = logging.getLogger(__name__)


class Survey:
    """What tracking starts from. Lengths and areas are in the pixels of the shrunk picture.

    Attributes:
        samples: The pictures that it was learned from.
        segmenter: It finds the bodies in a shrunk frame.
        census: The animals.
    """

    segmenter: Segmenter
    census: Census

    def __init__(self, first: Frame, setup: Setup) -> None:
        """Learn the floor and the animals, and say what was learned."""
        self._setup, self._count = setup, setup.inputs.get("count", 0)
        self._rng, self.samples = np.random.default_rng(setup.seed), Samples(first, setup)
        self._refusals: tuple[Refusal, ...] = ()
        strength, has_motion = self._study()
        if has_motion and self._resize():
            strength, has_motion = self._study()
        if self.samples.non_animals:
            self._refusals = tuple(self._find_refusals())
            strength, has_motion = self._study()
        if self.segmenter.classifier and self._count:
            self._try_texture()
        self._report(strength, has_motion)

    def _resize(self) -> bool:
        """Correct a first look that saw only edges or patches of light, and tell whether it did."""
        census, sides = self.census, np.sqrt(self.census.areas)
        width = float(thickness(census.elongation, census.thinness, 1) * sides.min())
        if _WIDTH_RATIOS[0] * self.samples.width < width < _WIDTH_RATIOS[1] * self.samples.width:
            return False
        self.samples.fit_to(census.elongation * sides.max(), width)
        return True

    def _find_refusals(self) -> Iterator[Refusal]:
        """Describe the body in each box that the user has marked as no animal."""
        floor, step = self.segmenter.floor, self.samples.step
        seen = [self.segmenter.segment(change).bodies for change in self._changes]
        colours = [
            mean_colours(own, floor, each) for own, each in zip(seen, self._changes, strict=True)
        ]
        for example, sample in self.samples.non_animals:
            offsets = np.abs(seen[sample].values[:, :2] - example.centre / step)
            reach = max(example.box[2:]) / step
            if len(offsets) and offsets[nearest := offsets.sum(axis=1).argmin()].max() < reach:
                refusal = Refusal(seen[sample].values[nearest], colours[sample][nearest])
                others = [
                    np.sum(~refusal.covers(*pair)) for pair in zip(seen, colours, strict=True)
                ]
                is_distinct = np.median(others) >= max(0.8 * self.samples.total, 1)
                yield refusal if is_distinct else refusal._replace(reach=reach / 4)

    def _study(self) -> tuple[Strength, bool]:
        """Set the segmenter and the census, and return what `_estimate_floor` does."""
        setup, self._still_count = self._setup, 0
        self._seen: list[list[Floats]] | None = None
        strength, has_motion = self._estimate_floor()
        may_rest = self.samples.empty is None and setup.settings.foreground == "auto"
        if self.samples.empty is None and setup.settings.foreground == "contrast":
            self._set_floor(self._around)
        for marked in self._outlines:
            if marked.is_still:
                self._fill(marked.body)
        if has_motion or self._outlines:
            activity = self._learn()
            if may_rest and self._find_resting(activity):
                self._learn()
        if may_rest and has_motion and not usual_area(self._sightings()):
            has_motion, self.segmenter = False, replace(self.segmenter, classifier=None)
        if may_rest and not (has_motion or self._outlines):
            self._find_by_contrast()
        self.census = self._take_census()
        return strength, has_motion

    def _estimate_floor(self) -> tuple[Strength, bool]:
        """Set the floor and the threshold. Return the animals' strength, and if anything moves."""
        samples = self.samples
        others = samples.pictures, samples.inside, samples.total, samples.width
        floor, self._changes, strength = changes_of(samples.floor(), *others)
        is_uneven = strength.stands_out and np.quantile(floor.shade[::4, ::4], 0.1) < _EVEN_ABOVE
        if is_uneven and not is_shaded(floor, self._changes[::2], *others[1:3], strength.threshold):
            floor = replace(floor, picture=floor.picture * floor.shade, shade=floor.shade**0)
            floor, self._changes, strength = changes_of(floor, *others)
        self._around = surroundings(floor.picture, floor.length)
        self._outlines, has_motion = samples.outlines(floor), strength.stands_out
        if self._outlines:
            peak = min(marked.body.values[0, PEAK] for marked in self._outlines)
            is_all = has_motion and len(self._outlines) < samples.total
            strength = strength._replace(peak=min(peak, strength.peak) if is_all else peak)
        elif not has_motion:
            peaks = distinct_patches(floor, samples.inside, samples.total).values[:, PEAK]
            strength = strength._replace(peak=float(np.median(peaks)) if len(peaks) else 0)
        threshold = self._setup.settings.threshold or strength.threshold
        self.segmenter = Segmenter(
            floor, samples.inside, threshold, samples.width, refusals=self._refusals
        )
        return strength, has_motion

    def _set_floor(self, picture: Floats) -> None:
        """Take another picture of the floor, under the same light."""
        before = self.segmenter.floor
        if (difference := before.picture - picture).any():
            for change in self._changes:
                change += difference
            self.segmenter = replace(self.segmenter, floor=replace(before, picture=picture))
            self._seen = None

    def _fill(self, patches: Bodies) -> None:
        """Take still animals out of the floor."""
        is_hidden = grown(mask_of(patches), self.samples.width)[..., None]
        self._set_floor(np.where(is_hidden, self._around, self.segmenter.floor.picture))

    def _learn(self) -> Floats:
        """Train the classifier. Return the share of the samples in which each pixel is active."""
        plain, settings = replace(self.segmenter, classifier=None), self._setup.settings
        lessons, activity = label_samples(plain, self._changes, self.samples.total, self._outlines)
        has_enough = len(lessons) >= _LEAST_TO_LEARN or self._outlines
        if has_enough and settings.classifier and not settings.threshold:
            self.segmenter = replace(plain, classifier=train_classifier(plain, lessons, self._rng))
            self._seen = None
        return activity

    def _sightings(self) -> list[list[Floats]]:
        """Return the values of the bodies in each arena, and then in each sample."""
        if self._seen is None:
            samples = self.samples
            self._seen = [[] for _ in range(samples.arenas.max())]
            for change in self._changes:
                bodies = self.segmenter.segment(change).bodies
                bodies = bodies.where(self._has_known_size(bodies.values))
                numbers = arenas_of(bodies, samples.arenas)
                for number, sightings in enumerate(self._seen):
                    sightings.append(bodies.values[numbers == number])
        return self._seen

    def _has_known_size(self, values: Floats) -> Mask:
        """Tell which bodies fit what the user has said of the animals' size."""
        length = self._setup.inputs.get("size", 0) / self.samples.step
        fits = values[:, LENGTH] > LEAST_SHARE * length
        if len(self._outlines) >= max(self.samples.total, 1) and not self.segmenter.pooling:
            areas = [marked.body.values[0, AREA] for marked in self._outlines]
            fits &= values[:, AREA] > LEAST_SHARE * min(areas)
            fits &= values[:, AREA] * LEAST_SHARE < max(sum(areas), self._count * max(areas))
        return fits

    def _find_resting(self, activity: Floats) -> bool:
        """Take the animals that hardly move out of the floor, and tell whether there were any."""
        before, around = self.segmenter, self._around
        if not len((patches := resting.standing_out(before, around)).numbers):
            return False
        self._set_floor(resting.uncovered(before, self._changes, patches, around))
        patches = resting.standing_out(self.segmenter, around)
        # What never uncovers the floor is an animal's if its other parts keep moving.
        activities = [activity[patches.pixels(n)].max() for n in range(len(patches.numbers))]
        is_restless = np.greater(activities, _RESTLESS_ABOVE)
        is_restless &= ~is_wall(patches) | (patches.values[:, LENGTH] < 2 * self.samples.length)
        self._fill(patches.where(is_restless))
        if not is_restless.all() and (usual := usual_area(by_arena := self._sightings())):
            rows = np.vstack([values for sightings in by_arena for values in sightings])
            movers = rows[np.abs(np.log(rows[:, AREA] / usual)) < np.log(2)]
            patches = patches.where(~is_restless)
            self._fill_needed(
                patches.where(resting.like_the_movers(patches.values, movers)), by_arena, usual
            )
        return self.segmenter is not before

    def _find_by_contrast(self) -> None:
        """Take the patches that stand out most for the animals, since nothing moves."""
        patches = most_distinct(resting.standing_out(self.segmenter, self._around))
        if not len(patches.numbers):  # At this threshold, they are joined to the walls.
            patches = distinct_patches(
                self.segmenter.floor, self.samples.inside, self.samples.total
            )
        if len(patches.numbers):
            none = [[patches.values[:0]]] * self.samples.arenas.max()
            usual = float(np.median(patches.values[: self.samples.total or 3, AREA]))
            self._fill_needed(patches, none, usual)

    def _fill_needed(self, patches: Bodies, by_arena: list[list[Floats]], usual: float) -> None:
        arenas = arenas_of(patches, self.samples.arenas)
        is_needed = resting.needed(patches.values[:, AREA], arenas, by_arena, usual, self._count)
        self._still_count = int(is_needed.sum())
        self._fill(patches.where(is_needed))

    def _try_texture(self) -> None:
        """Go by texture instead, if the animals have come out in pieces and that mends them."""
        total = self.samples.total
        tried = [(patterns.disorder(self._sightings(), total), self.segmenter, self._seen)]
        if tried[0][0] > _ORDERLY_BELOW:
            for segmenter in patterns.by_texture(tried[0][1], self._changes, total):
                self.segmenter, self._seen = segmenter, None
                disorder = patterns.disorder(self._sightings(), total)
                tried.append((_TEXTURE_HANDICAP * disorder, self.segmenter, self._seen))
            _, self.segmenter, self._seen = min(tried, key=lambda each: each[0])
            self.census = self._take_census()

    def _take_census(self) -> Census:
        name = self._setup.footage.name
        if not (census := take_census(self._sightings(), self._count, name)):
            raise TrackkitError(
                f"{name}: no animal was found, as nothing differs from the floor by "
                f"{self.segmenter.threshold:.0f} grey levels. Point one out with "
                f"{option('click')}, set a lower `threshold`, or give {option('empty')}. Try it "
                "with `trackkit preview`."
            )
        return census

    def _report(self, strength: Strength, has_motion: bool) -> None:
        footage, census = self._setup.footage, self.census
        number = counted(len(census.areas), "animal")
        if not self._count:
            number = f"an estimated {number} (give {option('count')} if that is wrong)"
        log.info(
            "%s: %s, about %.0f px long. The threshold is %.0f grey levels.",
            *(footage.name, number, census.length * self.samples.step, self.segmenter.threshold),
        )
        disorder = patterns.disorder(self._sightings(), len(census.areas))
        advice = (
            f"Check it with `trackkit preview`. If it is wrong, point the animals out with "
            f"{option('click')}, or give {option('empty')}."
        )
        if self._still_count and not has_motion and len(self._changes) >= _LEAST_TO_LEARN:
            footage.warn(f"nothing moves, so the animals were chosen by contrast alone. {advice}")
        elif self._still_count and has_motion:
            still = counted(self._still_count, "still thing")
            footage.warn(
                f"{still} looked like the animals that move, and will be tracked. {advice}"
            )
        elif strength.peak < _CLEAR_ABOVE * strength.noise or disorder > _DISORDERLY_ABOVE:
            footage.warn(f"the animals are often hard to tell from the floor, or hidden. {advice}")
