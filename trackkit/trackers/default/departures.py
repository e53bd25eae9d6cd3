"""Hypotheses that the box left its target in some earlier frame, while the target kept its course.

A box that has passed to a look-alike, or shrunk onto an obstacle, looks fine from then on. So the
frame in which that happened is treated as a changepoint, with a particle for each frame that it
may have been. Each holds the target's course and appearance as they were then.
"""

from typing import NamedTuple

import numpy as np

from trackkit.appearance.classifier import Classifier
from trackkit.observe.patches import cut
from trackkit.state import Stateful
from trackkit.trackers.default.confidence import Features
from trackkit.trackers.default.course import Course
from trackkit.types import Floats, Image, Indices

_LAYOUT_SIDE = 8
_LAYOUT_SHARE = 0.85  # Of the box's sides, which leaves out some background.
_BELL = np.hanning(_LAYOUT_SIDE + 4)[2:-2]
_LAYOUT_WEIGHTS = np.sqrt(np.outer(_BELL, _BELL) / _BELL.sum() ** 2)[..., None].astype(np.float32)
_USUAL_RATE = 0.3
_APART = 0.45  # In box sides: a course that is nearer to the box explains nothing new.
SIGNALS = 10
"""The length of what `signals_of` returns."""
INPUTS = 17 + 3 * SIGNALS
"""The number of the classifier's inputs."""


def layout_of(image: Image, centre: Floats, size: Floats) -> Floats:
    """Describe where a box has which colours, with most weight on its middle."""
    patch = cut(image, centre, _LAYOUT_SHARE * size, _LAYOUT_SIDE, _LAYOUT_SIDE)
    return (np.sqrt(patch, dtype=np.float32) * _LAYOUT_WEIGHTS).ravel()


def layout_gap(layouts: Floats, other: Floats) -> Floats:
    """Return the log of the distance from each of some layouts to another."""
    gaps = layouts - other
    return np.log(np.vecdot(gaps, gaps) + 0.05) / 2


def signals_of(features: Features | None, response: float) -> Floats:
    """Return a frame's signs of a good track. No `features` mean that nothing was followed."""
    if features is None:
        return np.array([-1.5, *[np.log(max(response, 0.03))] * 3, 0, 0, 0, 0, 0, 1])
    responses = features.response, features.first_response, features.long_term_response
    return np.array(
        [
            features.log_odds / 3,
            *np.log(responses),
            3 * features.size_gap,
            3 * features.centre_gap,
            features.rival_share**0.5,
            2 * features.colour_similarity,
            2 * features.background_contrast,
            0,
        ]
    )


class Apart(NamedTuple):
    """The K hypotheses whose course has parted from the box.

    Attributes:
        rows: (K,) their indices in `Departures`.
        inputs: (K, INPUTS) what is known of each.
        log_odds: (K,) that the box is off the target, and the target is near that course.
        sds: (K,) that of each one's centre, in its sizes.
    """

    rows: Indices
    inputs: Floats
    log_odds: Floats
    sds: Floats


class Departures(Stateful):
    """Holds N hypotheses, the oldest first.

    Attributes:
        ages: (N,) the frames since each was made.
        centres: (N, 2) where its course has led.
        velocities: (N, 2) in pixels a frame.
        log_sizes: (N, 2) the target's usual size at that time.
        layouts: (N, D) its usual `layout_of` then.
        traits: (N, 3) its course's error, its confidence, and its layout's usual change then.
        signals: (N, 3, SIGNALS) the usual signals then, and the lowest and the highest since.
        layout: (D,) the box's usual layout in the last few frames.
    """

    changing = (
        *("ages", "centres", "velocities", "log_sizes", "layouts", "traits", "signals"),
        *("layout", "usual", "layout_change"),
    )
    _ROWS = changing[:7]

    def __init__(self, layout: Floats, capacity: int, longest: int, classifier: Classifier) -> None:
        """Keep up to `capacity` hypotheses, each for up to `longest` frames."""
        self._capacity, self._longest, self._classifier = capacity, longest, classifier
        self.ages, self.traits = np.zeros(0), np.zeros((0, 3))
        self.centres, self.velocities, self.log_sizes = np.zeros((3, 0, 2))
        self.layouts: Floats = np.zeros((0, len(layout)), np.float32)
        self.signals = np.zeros((0, 3, SIGNALS))
        self.layout, self.usual, self.layout_change = layout, np.zeros(0), 0.0

    def advance(self, camera: Floats) -> None:
        """Move each hypothesis on by a frame, given the background's (3, 3) motion."""
        self.centres = self.centres @ camera[:2, :2].T + (camera[:2, 2] + self.velocities)
        self.ages += 1

    def keep(self, rows: Indices | slice) -> None:
        """Drop all the hypotheses but these."""
        for name in self._ROWS:
            setattr(self, name, getattr(self, name)[rows])

    def observe(self, signals: Floats, layout: Floats) -> None:
        """Take in a frame's signals and the box's layout."""
        if len(self.ages) and self.ages[0] > self._longest:
            self.keep(slice(int((self.ages > self._longest).sum()), None))
        np.minimum(self.signals[:, 1], signals, out=self.signals[:, 1])
        np.maximum(self.signals[:, 2], signals, out=self.signals[:, 2])
        usual = self.usual if self.usual.size else signals
        self.usual = usual + _USUAL_RATE * (signals - usual)
        change = float(layout_gap(self.layout, layout))
        self.layout_change += _USUAL_RATE * (change - self.layout_change)
        self.layout = self.layout + np.float32(_USUAL_RATE) * (layout - self.layout)

    def add(self, course: Course, confidence: float, apart: Apart) -> None:
        """Begin a hypothesis from the present course. With no room, drop the least likely."""
        if len(self.ages) >= self._capacity:
            log_odds = np.full(len(self.ages), -np.inf)
            log_odds[apart.rows] = apart.log_odds
            self.keep(np.delete(np.arange(len(self.ages)), log_odds.argmin()))
        traits = course.error, confidence, self.layout_change
        row = 0, course.centre, course.velocity, course.log_size, self.layout, traits
        for name, value in zip(self._ROWS, (*row, [self.usual] * 3), strict=True):
            setattr(self, name, np.concatenate([getattr(self, name), [value]]))

    def weigh(self, centre: Floats, size: Floats, velocity: Floats, frame: Floats) -> Apart:
        """Find the odds of the hypotheses that are apart from a box, in a `frame` of that size."""
        sides, growth = np.exp(self.log_sizes), np.log(size) - self.log_sizes
        rows = np.flatnonzero((np.abs(self.centres - centre) > _APART * sides).any(axis=1))
        if not len(rows):
            return Apart(rows, np.zeros((0, INPUTS)), np.zeros(0), np.zeros(0))
        units, growth = np.sqrt(sides[rows].prod(axis=1)), growth[rows]
        ages, centres, velocities = self.ages[rows], self.centres[rows], self.velocities[rows]
        (errors, confidences, changes), signals = self.traits[rows].T, self.signals[rows]
        speeds, turns = (
            np.hypot(*velocities.T) / units,
            np.hypot(*(velocities - velocity).T) / units,
        )
        sds = 0.25 + ages * (0.12 * errors + 0.2 * speeds + 0.002)
        distances = np.hypot(*(centres - centre).T) / units
        outside = np.maximum(-centres, centres - frame).max(axis=1) / units
        speed = np.hypot(*velocity) / units
        positive = [
            *(ages, sds, errors + 0.005, speeds + 0.003, distances, turns + 0.003, speed + 0.003),
            *(1.003 - confidences, distances / sds + 0.3, turns / (errors + speeds + 0.005) + 0.1),
        ]
        inputs = np.column_stack(
            [
                np.log(positive).T,
                2 * growth.sum(axis=1),
                2 * np.abs(growth[:, 0] - growth[:, 1]),
                2 * np.abs(growth).max(axis=1),
                outside.clip(-1, 2),
                changes,
                layout_gap(self.layouts[rows], self.layout),
                np.full(len(rows), self.layout_change),
                self.usual - signals[:, 0],
                (signals[:, 1:] - signals[:, :1]).reshape(len(rows), -1),
            ]
        )
        return Apart(rows, inputs, self._classifier.log_odds(inputs), sds)
