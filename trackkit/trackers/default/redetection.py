"""Searching the frame for a target that is hidden or in doubt, as it last surely looked."""

from copy import deepcopy
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from trackkit.appearance.convolution import Weights
from trackkit.state import Stateful
from trackkit.trackers.default.appearance import GRID, AppearanceModel
from trackkit.trackers.default.network import find_candidates
from trackkit.trackers.default.observer import Observation, Observer
from trackkit.types import Floats, Image

_SCALES = (1.0, 1.0, 0.8, 1.0, 1.25)  # Of each sweep: a target may come back nearer or farther.
_COLUMN_SCALES = (1.0, 0.7, 1.4, 1.0, 0.5, 2.0)  # One column leaves the time to try more.
_ALL_SCALES = 1.19 ** np.arange(-4, 5)
_SCALE_PRIOR = np.exp(-np.square(np.log(_ALL_SCALES)))  # Among so many, one fits anything.
# Responses of the correlation filters.
_PROMISING = 0.06  # It earns a peak a closer look.
_RECOGNISED = 0.3  # It shows that a thing is the target.
_UNMISTAKABLE = 0.4  # Little else comes near it, whatever the network says.
_FOUND_WHEN_STEERED = 0.14  # Audio has ruled out most of the frame, so less will do.
_FOUND_ABOVE, _BETTER_BY = 2.0, 1.2  # Scores, as log odds.
_PROVISIONAL_FRAMES = 100
_SAME_COLOURS = 0.5  # Nine in ten true finds are at least this similar.


class Detection(NamedTuple):
    """A place that was checked against the remembered appearance.

    Attributes:
        centre: Its x and y, in pixels.
        size: Its width and height.
        log_odds: The network's log odds that it is the target, without any cue of motion.
        recognition: The better response there of the first and the long-term filter.
        similarity: That of its colours to the remembered ones, from 0 to 1.
    """

    centre: Floats
    size: Floats
    log_odds: float
    recognition: float
    similarity: float = 1.0

    @property
    def score(self) -> float:
        """All three kinds of evidence together, as log odds."""
        by_filters = 0.4 * np.log(max(self.recognition, 0.03) / 0.2)
        by_filters += 4 * np.log(max(self.recognition / _UNMISTAKABLE, 1))
        return self.log_odds + by_filters + 2.2 * np.log(max(self.similarity, 0.05) / 0.7)


class Redetector(Stateful):
    """Holds the appearance, centre and size of the last sure frame, and sweeps the frame for them.

    A target that was found anew is provisional for a while. That memory is then kept, and the sweep
    goes on, in case the find was only a look-alike.

    Attributes:
        centre: Where the target was last seen. It moves with the background.
        in_picture: The same, left where it was. A camera that follows the target keeps it there.
    """

    state_fields = {
        "appearance": "appearance",
        "centre": "centre",
        "in_picture": "in_picture",
        "size": "size",
        "searched": "_windows_searched",
        "searches": "_searches",
        "provisional_for": "_provisional_for",
    }

    def __init__(self, observer: Observer, centre: Floats, size: Floats, weights: Weights) -> None:
        self._observer, self._weights = observer, weights
        self.appearance, self.centre, self.size = deepcopy(observer.appearance), centre, size
        self._first, self.in_picture = deepcopy(observer.appearance), centre
        self._windows_searched = self._searches = self._provisional_for = 0

    @property
    def is_provisional(self) -> bool:
        """Whether what is followed was found anew, and has not yet been recognised."""
        return self._provisional_for > 0

    @property
    def memory(self) -> AppearanceModel:
        """The appearance that the latest search went by.

        Every other search goes by the first frame's, in case the last sure frame was wrong.
        """
        return self._first if self._searches % 2 == 0 and self._searches else self.appearance

    def review(self, is_new: bool, observation: Observation, centre: Floats) -> None:
        """Start or end the provisional time, after a frame that had something at `centre`."""
        self._provisional_for = _PROVISIONAL_FRAMES if is_new else max(self._provisional_for - 1, 0)
        if self.is_provisional and observation.peak_responses(centre)[2] > _RECOGNISED:
            similarity = self.appearance.colour_similarity(observation.window, centre)
            self._provisional_for *= similarity < _SAME_COLOURS

    def remember(self, centre: Floats, size: Floats) -> None:
        """Keep the running appearance, as the target goes out of sight or into doubt."""
        self.centre, self.in_picture, self._searches = centre, centre, 0
        if self.is_provisional:
            return
        self.appearance.restore(self._observer.appearance.save())
        self.size, correlation = size, self.appearance.correlation
        # The last frames before a loss are the likeliest to have been learned wrongly.
        correlation.weights = (correlation.weights + self._observer.long_term) / 2

    def check(
        self, image: Image, centre: Floats, size: Floats, appearance: AppearanceModel | None = None
    ) -> Detection:
        """Judge one place by an `appearance` alone, which by default is the remembered one."""
        appearance = appearance or self.memory
        observation = self._observer.observe(image, centre, size, appearance)
        cues, share = self._observer.cues(observation), self.appearance.share
        found = find_candidates(cues, observation.window, share, self._weights)
        centre, size = found.boxes[0, :2], np.sqrt(size * np.exp(found.boxes[0, 2:]))
        recognition = float(observation.peak_responses(centre)[1:].max())
        similarity = appearance.colour_similarity(observation.window, centre)
        return Detection(centre, size, float(found.log_odds[0]), recognition, similarity)

    def search(
        self, image: Image, windows: int, followed: tuple[Floats, Floats] | None, rng: Generator
    ) -> Detection | None:
        """Look at some more windows, and return a place that is convincingly the target.

        Half of the windows are drawn near where the target was last seen, within a distance that
        grows. The others go on with a sweep of the whole frame.

        Args:
            image: The frame.
            windows: The number to look at.
            followed: The centre and size of what the tracker follows now, which a find must beat.
            rng: It places the near windows.
        """
        self._searches += 1
        frame, share = np.array(image.shape[1::-1]), self.appearance.share
        reach = self.size / share * (0.95 - share)
        columns, rows = grid = np.ceil(frame / reach).astype(int)
        spread, boxes = np.sqrt(self.size.prod()) * min(1 + 0.15 * self._searches, 6), []
        anchors = np.array([self.centre, self.in_picture])
        for _ in range(min(windows, columns * rows)):
            number, is_near = divmod(self._windows_searched, 2)
            self._windows_searched += 1
            sweep, place = divmod(number, columns * rows)
            centre = (np.array([place % columns, place // columns]) + 0.5) / grid * frame
            if is_near:
                margin = np.minimum(reach / 3, frame / 2)
                centre = rng.normal(anchors[number % 2], spread).clip(margin, frame - margin)
            boxes.append(
                (centre, self.size * _SCALES[(number if is_near else sweep) % len(_SCALES)])
            )
        peak = self.best_peak(image, boxes)
        if peak is None or (followed and _is_within(peak[0], *followed)):
            return None
        found = self.check(image, *peak)
        score = found.score - np.log1p(np.square((found.centre - anchors) / spread).sum(1).min())
        if score < _FOUND_ABOVE or (followed and _is_within(found.centre, *followed)):
            return None
        return (
            None if followed and score < self.check(image, *followed).score + _BETTER_BY else found
        )

    def search_column(
        self, image: Image, windows: int, x: float, is_hidden: bool
    ) -> Detection | None:
        """Search only up and down at `x`, which audio gives, and over more sizes."""
        share, boxes = self.appearance.share[1], []
        rows = int(np.ceil(len(image) / (self.size[1] / share * (0.95 - share))))
        for _ in range(min(windows, rows)):
            sweep, row = divmod(self._windows_searched, rows)
            self._windows_searched += 1
            scale = _COLUMN_SCALES[sweep % len(_COLUMN_SCALES)]
            boxes.append((np.array([x, (row + 0.5) / rows * len(image)]), self.size * scale))
        needed = _FOUND_WHEN_STEERED if is_hidden else _RECOGNISED
        if (peak := self.best_peak(image, boxes, 0.6 * needed)) is None:
            return None
        sizes = self.size * _ALL_SCALES[:, None]
        views = [self._observer.observe(image, peak[0], size, self.appearance) for size in sizes]
        merits = _SCALE_PRIOR * [view.peak_responses(view.proposal)[2] for view in views]
        best = int(merits.argmax())
        if merits[best] < needed or abs(views[best].proposal[0] - x) > self.size[0]:
            return None
        return Detection(views[best].proposal, sizes[best], 0.0, merits[best])

    def best_peak(
        self, image: Image, boxes: list[tuple[Floats, Floats]], least: float = _PROMISING
    ) -> tuple[Floats, Floats] | None:
        """Return the centre and size of the best peak in the windows around some such pairs.

        A peak whose response is below `least` does not count.
        """
        best_score, best = -np.inf, None
        for centre, size in boxes:
            window = self.memory.evaluate(image, centre, size, wide=True)
            peak = divmod(int(window.log_score.argmax()), GRID)
            if window.log_score[peak] > best_score and window.response[peak] > least:
                point = window.to_frame(np.array(peak[::-1]) + 0.5).clip(0, image.shape[1::-1])
                best_score, best = window.log_score[peak], (point, size)
        return best


def _is_within(point: Floats, centre: Floats, size: Floats) -> bool:
    return bool((np.abs(point - centre) < size).all())
