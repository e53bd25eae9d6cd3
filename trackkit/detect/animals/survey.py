"""Working out a video's scene: the animals' polarity, contrast, size and number, and the ground."""

import logging
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from trackkit.detect.animals.background import (
    LEAST_CONTRAST,
    Samples,
    smoothed,
    standing_out,
    surroundings,
)
from trackkit.detect.animals.foreground import Ground
from trackkit.detect.body_detector import arenas_of
from trackkit.detect.census import Census, estimate_count, take_census, usual_area
from trackkit.detect.sampling import arena_labels, sample_pictures, shrunk
from trackkit.errors import TrackkitError, counted, option
from trackkit.observe.bodies import AREA, LENGTH, PEAK, WIDTH, Bodies
from trackkit.run_setup import Setup
from trackkit.types import Floats, Frame, Image

_SAMPLES = 25
_SURVEY_PIXELS = 2_200_000  # A larger picture is shrunk to be surveyed.
_THRESHOLD_SHARE = 0.36  # Of a body's greatest contrast.
_TRACKED_WIDTH = 4.0  # Pixels. The picture is shrunk for as long as every animal stays this wide.

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Scene:
    """What tracking starts from. Lengths and areas are in the pixels of the shrunk picture.

    Attributes:
        step: The factor by which a frame is shrunk.
        foreground: It finds the bodies in a shrunk frame.
        threshold: The least contrast of a body's pixels.
        census: The animals.
    """

    step: int
    foreground: Ground
    threshold: float
    census: Census


def survey(first: Frame, setup: Setup) -> Scene:
    """Learn the scene from samples of the whole run, and say what was chosen."""
    return _Survey(sample_pictures(first, setup, _SAMPLES), setup).scene()


class _Survey:
    """The steps of `survey`, on pictures that are shrunk by `step`."""

    def __init__(self, pictures: list[Image], setup: Setup) -> None:
        self._full, self._setup, settings = pictures, setup, setup.settings
        self.step = int(np.ceil(np.sqrt(pictures[0].size / _SURVEY_PIXELS)))
        self.samples = Samples([shrunk(picture, self.step) for picture in pictures])
        self.labels = arena_labels(setup, self.samples.middle, self.step)
        self.inside, self.count = self.labels > 0, setup.inputs.get("count", 0)
        self.length = setup.inputs.get("size", 0) / self.step
        self.empty = setup.inputs.get("empty")
        if self.empty is not None and self.empty.shape != pictures[0].shape:
            sizes = ("{1}x{0}".format(*picture.shape) for picture in (self.empty, pictures[0]))
            raise TrackkitError(
                "{}: it is {}, and the video is {}. Take it with the same camera.".format(
                    setup.inputs.source_of("empty"), *sizes
                )
            )
        self.polarity = settings.polarity if settings.polarity != "auto" else self._polarity()
        self.still = np.zeros(self.labels.shape, np.uint8)  # Where still animals hide the ground.
        self.still_count, self.has_motion = 0, bool(self.samples.changed(self.inside)[0].sum() >= 4)
        self.threshold = settings.threshold or self._threshold()

    def _polarity(self) -> str:
        if self.empty is None:
            return self.samples.polarity(self.inside)
        empty = shrunk(self.empty, self.step).astype(np.float32)
        changes = [(picture - empty)[self.inside][::7] for picture in self.samples.pictures[::4]]
        skew = sum(np.sum((change - np.median(change)) ** 3) for change in changes)
        return "bright" if skew > 0 else "dark"

    def _background(self, samples: Samples, step: int, threshold: float) -> Image:
        """Return the ground at the size of some samples, without the still animals found so far."""
        if self.empty is not None:
            return shrunk(self.empty, step)
        background = samples.background(self.polarity, threshold)
        side = 1.5 * self.length * self.step / step or min(background.shape) / 5
        if self._setup.settings.foreground == "contrast":
            return surroundings(background, self.polarity, side)
        if not self.still.any():
            return background
        is_still = cv2.resize(self.still, background.shape[::-1], interpolation=cv2.INTER_NEAREST)
        return np.where(is_still, surroundings(background, self.polarity, side), background)

    def _foreground(self, samples: Samples, step: int, labels: Image) -> Ground:
        still = cv2.resize(self.still, labels.shape[::-1], interpolation=cv2.INTER_NEAREST)
        background = self._background(samples, step, self.threshold)
        return Ground(background, self.polarity, labels, cv2.connectedComponents(still)[1])

    def _threshold(self) -> float:
        """Take a share of the contrast that the strongest body usually has."""
        if self.empty is None and not self.has_motion:
            return standing_out(self.samples.middle, self.polarity, self.inside, 0, self.length)[2]
        background = self._background(
            self.samples, self.step, self.samples.changed(self.inside)[1] / 3
        )
        foreground = Ground(background, self.polarity, self.labels)
        contrasts = [foreground.contrast(picture) for picture in self.samples.pictures[::2]]
        peak = np.quantile([smoothed(contrast).max() for contrast in contrasts], 0.75)
        noise = np.median([np.quantile(contrast[::5, ::5], 0.84) for contrast in contrasts])
        return float(max(_THRESHOLD_SHARE * peak, min(4 * noise, 0.6 * peak), LEAST_CONTRAST))

    def _sightings(self) -> tuple[list[Bodies], list[list[Floats]]]:
        """Find the bodies in each sample. Also return their values by arena, and then by sample."""
        foreground = self._foreground(self.samples, self.step, self.labels)
        found, by_arena = [], [[] for _ in range(self.labels.max())]  # type: ignore[var-annotated]
        for picture in self.samples.pictures:
            bodies = foreground.bodies(picture, self.threshold, 3)[0]
            if self.length:
                bodies = bodies.where(bodies.values[:, LENGTH] > 0.35 * self.length)
            numbers = arenas_of(bodies, self.labels)
            for number, arena_sightings in enumerate(by_arena):
                arena_sightings.append(bodies.values[numbers == number])
            found.append(bodies._replace(labels=bodies.labels[::2, ::2] > 0))
        return found, by_arena

    def _add_still(self, patches: Bodies, index: int) -> None:
        patch, margin = np.zeros_like(self.still), max(round(patches.values[index, WIDTH] / 4), 2)
        patch[patches.pixels(index)] = 1
        self.still[cv2.dilate(patch, np.ones((2 * margin + 1,) * 2, np.uint8)) > 0] = 1
        self.still_count += 1

    def _find_still(self) -> list[list[Floats]]:
        """Take the animals that hardly move out of the background, and return the sightings."""
        found, by_arena = self._sightings()
        if self.empty is not None or self._setup.settings.foreground != "auto":
            return by_arena
        background = self.samples.background(self.polarity, self.threshold)
        patches = standing_out(
            background, self.polarity, self.inside, self.threshold, 1.5 * self.length
        )[0]
        merits = patches.values[:, PEAK] ** 2 * np.sqrt(patches.values[:, AREA])
        order = np.argsort(-merits)[: 50 + 2 * self.count * len(by_arena)]
        patches = patches.where(order[patches.values[order, PEAK] > 1.7 * self.threshold])
        # The part of an animal that never uncovers the ground has its other parts beside it.
        touching: Any = np.mean(
            [cv2.dilate(bodies.labels.view("u1"), np.ones((3, 3))) for bodies in found],
            axis=0,
            dtype=np.float32,
        )
        is_used = np.zeros(len(patches.numbers), bool)
        for index in range(len(is_used) if self.has_motion else 0):
            rows, columns = patches.pixels(index)
            if touching[rows // 2, columns // 2].max() > 0.7:
                self._add_still(patches, index)
                is_used[index] = True
        if is_used.any():
            by_arena = self._sightings()[1]
        before, arenas = (
            self.still_count,
            arenas_of(patches, self.labels),
        )
        usual = usual_area([values for arena_sightings in by_arena for values in arena_sightings])
        for arena, arena_sightings in enumerate(by_arena):
            free = np.flatnonzero(~is_used & (arenas == arena))
            for index in self._needed(patches.values[free], arena_sightings, usual):
                self._add_still(patches, free[index])
        return self._sightings()[1] if self.still_count > before else by_arena

    def _needed(self, patches: Floats, sightings: list[Floats], usual: float) -> list[int]:
        """Choose the still patches of one arena, the best first, that its count calls for."""
        if not len(patches):
            return []
        usual = usual or float(np.median(patches[: self.count or 3, AREA]))
        ratios = patches[:, AREA] / usual
        is_alike = (ratios > 0.4) & (ratios < 2.5) & (patches[:, PEAK] > 2.1 * self.threshold)
        if not self.count:
            return np.flatnonzero(is_alike).tolist()
        seen = np.quantile([np.sum(values[:, AREA] > 0.02 * usual) for values in sightings], 0.9)
        missing = self.count - max(round(seen), estimate_count(sightings, usual))
        # One of another size must be unlike the rest too, since dust comes in many like specks.
        merits = patches[:, PEAK] ** 2 * np.sqrt(patches[:, AREA])
        is_distinct = merits > 1.5 * (merits[missing] if 0 <= missing < len(merits) else 0)
        order = np.argsort(~is_alike, kind="stable")
        return order[(is_alike | is_distinct)[order]][: max(missing, 0)].tolist()

    def scene(self) -> Scene:
        """Finish the survey."""
        by_arena, name = self._find_still(), self._setup.footage.name
        if not (census := take_census(by_arena, self.count, name)):
            raise TrackkitError(
                f"{name}: no animal was found, as nothing {self.polarity} differs from the ground "
                f"by {self.threshold:.0f} grey levels. Set `polarity` or a lower `threshold`, "
                f"or give {option('empty')} or {option('size')}. Try it with `trackkit preview`."
            )
        self._say(len(census.areas), census.length * self.step)
        width = min(census.thinness, 1) * np.sqrt(census.areas.min()) * self.step
        step = (
            max(int(width / _TRACKED_WIDTH / 2), 1)
            if width > 16
            else 1 + (width >= 2 * _TRACKED_WIDTH)
        )
        step = int(min(2 ** int(np.log2(step)), min(self._full[0].shape)))
        samples = (
            self.samples if step == self.step else Samples([shrunk(p, step) for p in self._full])
        )
        labels = arena_labels(self._setup, samples.middle, step)
        foreground = self._foreground(samples, step, labels)
        census = census._replace(areas=census.areas * (self.step / step) ** 2)
        return Scene(step, foreground, self.threshold, census)

    def _say(self, count: int, length: float) -> None:
        method = "a background model"
        if self.empty is not None:
            method = "the picture of the empty arena"
        elif self._setup.settings.foreground == "contrast" or not self.has_motion:
            method = "contrast alone"
        elif self.still_count:
            method += ", and contrast where one hardly moves"
        number = counted(count, "animal")
        if not self.count:
            number = f"an estimated {number} (give {option('count')} if that is wrong)"
        log.info(
            "%s: %s, about %.0f px long. The polarity is %s and the threshold %.0f, by %s.",
            *(self._setup.footage.name, number, length, self.polarity, self.threshold, method),
        )
