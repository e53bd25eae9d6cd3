"""Frames from the whole run, at the size and with the channels that its animals need."""

from dataclasses import replace

import cv2
import numpy as np

from trackkit.detect.animals.contrast import distinct_patches
from trackkit.detect.animals.floor import Floor, with_channels
from trackkit.detect.animals.movers import (
    changes_of,
    heaviest,
    thickness,
    usual_size,
    weigh_colour,
)
from trackkit.detect.animals.teaching import Outline, outline
from trackkit.detect.examples import examples_of
from trackkit.detect.sampling import arena_labels, sample_frames, shrunk
from trackkit.errors import TrackkitError
from trackkit.observe.bodies import AREA, LENGTH, find_bodies
from trackkit.observe.patches import grey
from trackkit.run_setup import Setup
from trackkit.types import Frame, Image, Mask

_SAMPLES, _FIRST_LOOK = 30, 5
_MOST_MARKED_FRAMES = 20
_SAMPLE_PIXELS, _WORKING_PIXELS = 1_400_000, 120_000
_LEAST_WIDTH = 4.0  # Pixels. The picture is shrunk only for as long as an animal stays this wide.
_LEAST_COLOUR = 8  # Grey levels between a pixel's channels.


def working_picture(image: Image, step: int, has_colour: bool) -> Image:
    """Shrink a frame to (height, width, 3), or to one channel."""
    return with_channels(shrunk(image if has_colour else grey(image), step))


class Samples:
    """The pictures from which a video's animals are learned. Lengths are in their pixels.

    Attributes:
        pictures: (height, width, channels) each.
        empty: The user's picture of the empty arena, like those.
        step: The factor by which the frames were shrunk.
        arenas: (height, width) each pixel's arena, from 1.
        total: The number of animals in all arenas, or 0 if it is unknown.
        length: That of the longest animal, roughly.
        width: That of the thinnest.
    """

    pictures: list[Image]
    empty: Image | None

    def __init__(self, first: Frame, setup: Setup) -> None:
        """Read the samples, and take a first look at a few of them."""
        self._setup, self._colour_weight = setup, 1.0
        self.step = int(np.ceil(np.sqrt(first.image[..., 0].size / _SAMPLE_PIXELS)))
        self._read(first)
        self._shrink(1)
        if all(_is_grey(picture) for picture in self.pictures) or _is_grey(self.empty):
            self._drop_colour()
        length, width = self._look_first()
        if not self._colour_weight:
            self._drop_colour()
        self._unshrunk = self.pictures, self.empty, self.step
        self.fit_to(length, width)

    def fit_to(self, length: float, width: float) -> None:
        """Take the animals to have this size, and shrink the pictures as far as that allows."""
        pictures, empty, step = self._unshrunk
        self.length = self._setup.inputs.get("size", 0) / step or length * self.step / step
        self.width = width * self.step / step
        self.pictures, self.empty, self.step = pictures, empty, step
        most = np.ceil(np.sqrt(pictures[0][..., 0].size / _WORKING_PIXELS))
        self._shrink(max(int(min(self.width / _LEAST_WIDTH, most)), 1))

    def _read(self, first: Frame) -> None:
        setup, examples = self._setup, examples_of(first, self._setup)
        others = examples_of(first, setup, of_animals=False)
        marked = sorted({example.frame for example in (*examples, *others)})
        marked = marked[:: len(marked) // (_MOST_MARKED_FRAMES + 1) + 1]
        pictures = {
            frame.index: shrunk(frame.image, self.step).copy()
            for frame in sample_frames(first, setup, _SAMPLES, marked)
        }
        self.pictures, numbers = list(pictures.values()), list(pictures)
        self._examples = [(e, numbers.index(e.frame)) for e in examples if e.frame in pictures]
        self.non_animals = [(e, numbers.index(e.frame)) for e in others if e.frame in pictures]
        self.empty = setup.inputs.get("empty")
        if self.empty is not None:
            if self.empty.shape[:2] != first.image.shape[:2]:
                sizes = ("{1}x{0}".format(*each.shape) for each in (self.empty, first.image))
                raise TrackkitError(
                    "{}: it is {}, and the video is {}. Take it with the same camera.".format(
                        setup.inputs.source_of("empty"), *sizes
                    )
                )
            self.empty = shrunk(self.empty, self.step)
        boxes = [max(example.box[2:]) for example in examples]
        given = setup.inputs.get("size", 0) or max(boxes, default=0)
        self.length, self.width = (given or min(first.image.shape[:2]) / 8) / self.step, 0.0

    def _shrink(self, factor: int) -> None:
        self.pictures = [with_channels(shrunk(picture, factor)) for picture in self.pictures]
        self.empty = None if self.empty is None else with_channels(shrunk(self.empty, factor))
        self.step *= factor
        self.length, self.width = self.length / factor, self.width / factor
        self.arenas = arena_labels(self._setup, self.pictures[0], self.step)
        self.inside: Mask = self.arenas > 0
        self.total = self._setup.inputs.get("count", 0) * int(self.arenas.max())

    def _drop_colour(self) -> None:
        self._colour_weight = 0.0
        if self.pictures[0].shape[2] == 3:
            self.pictures = [with_channels(grey(picture)) for picture in self.pictures]
            self.empty = None if self.empty is None else with_channels(grey(self.empty))

    def floor(self, every: int = 1) -> Floor:
        """Estimate the floor from every so many samples, unless the user has given it."""
        if self.empty is None:
            floor = Floor.median_of(self.pictures[::every], self.length)
        else:
            floor = Floor.of_picture(self.empty, self.length)
        polarity = self._setup.settings.polarity
        return replace(floor, colour_weight=self._colour_weight, polarity=polarity)

    def outlines(self, floor: Floor) -> list[Outline]:
        """Find the body at each of the user's examples, and refuse one that is on none."""
        found = []
        for example, sample in self._examples:
            change = floor.change(self.pictures[sample])
            if not (body := outline(example, sample, floor, change, self.step, self.inside)):
                raise TrackkitError(
                    f"{self._setup.footage.name}: {example} is on nothing that differs from the "
                    "floor of an arena. Mark the middle of an animal."
                )
            found.append(body)
        return found

    def _look_first(self) -> tuple[float, float]:
        """Find out whether colour helps, and return the animals' length and width."""
        every = max(len(self.pictures) // _FIRST_LOOK, 1)
        floor, pictures = self.floor(max(every // 2, 1)), self.pictures[::every]
        if self._colour_weight:
            changes = [floor.change(picture) for picture in pictures]
            weight = weigh_colour(floor, changes, self.inside, self.total)
            self._colour_weight = max(weight, float(bool(self._examples)))
            floor = replace(floor, colour_weight=self._colour_weight)
        if self._examples:
            values = np.vstack([each.body.values for each in self.outlines(floor)])
            return values[:, LENGTH].max(), thickness(*values[:, LENGTH : AREA + 1].T).min()
        return self._size_of_movers(floor, pictures)

    def _size_of_movers(self, floor: Floor, pictures: list[Image]) -> tuple[float, float]:
        floor, changes, strength = changes_of(floor, pictures, self.inside, self.total)
        if not strength.stands_out:
            self._colour_weight = float(floor.picture.shape[2] == 3)
            floor = replace(floor, colour_weight=self._colour_weight)
            patches = distinct_patches(floor, self.inside, self.total)
            return usual_size([patches]) if len(patches.numbers) else (self.length, 0)
        found = []
        for change in changes:
            contrast = cv2.blur(cv2.convertScaleAbs(floor.contrast(change)), (2, 2)) * self.inside
            found.append(heaviest(find_bodies(contrast, strength.threshold, 3), self.total))
        return usual_size(found)


def _is_grey(picture: Image | None) -> bool:
    if picture is None:
        return False
    blue, green, red = cv2.split(np.ascontiguousarray(picture[::8, ::8]))
    return max(cv2.absdiff(blue, green).max(), cv2.absdiff(red, green).max()) < _LEAST_COLOUR
