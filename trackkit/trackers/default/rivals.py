"""Looking along the courses that the box has left, and judging whether the target is there."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from trackkit.appearance.classifier import Classifier
from trackkit.appearance.convolution import Weights
from trackkit.state import Stateful
from trackkit.trackers.default.appearance import GRID, AppearanceModel
from trackkit.trackers.default.confidence import Features
from trackkit.trackers.default.course import Course
from trackkit.trackers.default.departures import (
    SIGNALS,
    Apart,
    Departures,
    layout_gap,
    layout_of,
    signals_of,
)
from trackkit.trackers.default.observer import Observer
from trackkit.trackers.default.redetection import Detection, Redetector
from trackkit.trackers.default.settings import HybridSettings
from trackkit.types import Box, Floats, Image

_LOOKS_FOR_CERTAINTY = 1.2  # A frame's chance of a look is this times the chance of a departure.
_FOLLOWED_ABOVE = 0.2  # The chance from which a rival is looked at again in the next frame.
_ODDS_NEEDED, _WINS_NEEDED = 1.5, 2  # What a rival needs, in so many looks in a row.
_FADING_FRAMES = 20
_LEAST_CHANCE = 0.45  # From it, a rival also wins by being likelier than the box.
_SETTLING = 8  # Network frames after a jump, in which the box's own signals are not yet known.
_LEAST_RESPONSE = 0.05
_SHARPNESS = 3  # The power of a window's score beside the course's prior.
_PLACES = np.arange(GRID) + 0.5
_SIGHTING = 14
INPUTS = _SIGHTING + SIGNALS + 10
"""The number of the judge's inputs."""


class Rival(NamedTuple):
    """Something other than the box that may be the target.

    Attributes:
        centre: Its x and y, in pixels.
        size: Its width and height.
        velocity: That of the course on which it was found, in pixels a frame.
        age: The number of frames since the box left that course.
        inputs: (INPUTS,) what is known of it.
        chance: That it is the target, and that the box is not on the target.
    """

    centre: Floats
    size: Floats
    velocity: Floats
    age: int
    inputs: Floats
    chance: float


class Rivals(Stateful):
    """Keeps the hypotheses of a departure, and follows the likeliest rival that they lead to.

    Attributes:
        departures: The hypotheses.
        box: The last network frame's.
        apart: Those that were apart from that box.
        latest: What that frame's look found, if it had one. Training collects these three.
        suspicion: The chance of the likeliest hypothesis.
        chance: That of the rival that is being followed.
        due: How near the next look is. At 1 it is made.
        looks: The number of looks at that rival, in the last `wins` of which it had high odds.
        place: Where it was last seen, `frames` ago.
        sighting: The mean of what those looks measured.
    """

    changing = (
        "departures",
        "suspicion",
        "chance",
        "due",
        "looks",
        "wins",
        "frames",
        "place",
        "sighting",
    )

    def __init__(
        self,
        image: Image,
        course: Course,
        observer: Observer,
        redetector: Redetector,
        settings: HybridSettings,
        weights: Weights,
    ) -> None:
        self._course, self._observer, self._redetector = course, observer, redetector
        self._first_layout = layout_of(image, course.centre, np.exp(course.log_size))
        self._judge, self._is_on = Classifier.from_arrays(weights, "rival"), settings.look_back > 0
        self.departures = Departures(
            self._first_layout,
            settings.particles,
            settings.look_back,
            Classifier.from_arrays(weights, "departure"),
        )
        self.suspicion = self.chance = self.due = 0.0
        self.wins = 0
        self.looks = self.frames = 0
        self.place: Floats = np.zeros(2)
        self.sighting = np.zeros(_SIGHTING)
        self.apart: Apart | None = None
        self.latest: Rival | None = None

    @property
    def likeness(self) -> float:
        """How like the first frame's the box's colours now are. It is the log of a closeness."""
        return -float(layout_gap(self._first_layout, self.departures.layout))

    def advance(self, camera: Floats) -> None:
        """Move on by a frame, given the background's (3, 3) motion."""
        if self._is_on:
            self.departures.advance(camera)
            self.place, self.frames = camera[:2, :2] @ self.place + camera[:2, 2], self.frames + 1

    def forget(self) -> None:
        """Drop every hypothesis, as after a cut."""
        self.departures.keep(slice(0))
        self.suspicion, self.chance, self.looks = 0.0, 0.0, 0

    def weigh(
        self, image: Image, centre: Floats, size: Floats, features: Features | None, response: float
    ) -> None:
        """Take in a network frame's box, with its `features` if it follows something."""
        self.latest, self.box = None, Box.around(*centre, *size)
        if self._is_on:
            layout, frame = layout_of(image, centre, size), np.array(image.shape[1::-1])
            self.departures.observe(signals_of(features, response), layout)
            self.apart = self.departures.weigh(centre, size, self._course.velocity, frame)
            self.suspicion = float(expit(self.apart.log_odds.max(initial=-np.inf)))

    def remember(self, confidence: float) -> None:
        """Begin a hypothesis that the box leaves its target after this frame."""
        if self.apart is not None:
            self.departures.add(self._course, confidence, self.apart)

    def look(
        self, image: Image, appearance: AppearanceModel, confidence: float, rng: Generator
    ) -> Rival | None:
        """Look along one course if that is due, and return a rival that should take the box.

        `confidence` is the box's own, and `appearance` is what the target is sought by.
        """
        apart, departures, is_following = self.apart, self.departures, self.looks > 0
        self.due = min(
            self.due + _LOOKS_FOR_CERTAINTY * (self.suspicion if self.due >= 0 else 1), 1
        )
        if apart is None or not len(apart.rows) or not (is_following or self.due == 1):
            self.chance, self.looks = 0.0, 0
            return None
        self.due = 0.0
        if is_following:
            pick = self._likeliest_at(apart, self.place)
            row, sd = apart.rows[pick], 0.3
            aim = self.place + self.frames * departures.velocities[row]
        else:
            pick = int((2 * apart.log_odds + rng.gumbel(size=len(apart.rows))).argmax())
            row, sd = apart.rows[pick], min(apart.sds[pick], 1)
            spread = (apart.sds[pick] - sd) * np.exp(departures.log_sizes[row].mean())
            aim = rng.normal(departures.centres[row], spread)
        side = np.exp(departures.log_sizes[row])
        found = self._find(image, appearance, aim.clip(0, image.shape[1::-1]), side, sd)
        if found is None:
            self.chance, self.looks = 0.0, 0
            return None
        self.latest = rival = self._judged(image, found, apart)
        self.chance, self.place, self.frames = rival.chance, rival.centre, 0
        self.looks = self.looks + 1 if rival.chance > _FOLLOWED_ABOVE else 0
        # Against a confident box, an old hypothesis counts for less, since many more can fit.
        fading = np.exp(-rival.age / _FADING_FRAMES * confidence**2)
        has_won = rival.chance * fading > _ODDS_NEEDED * (1 - rival.chance)
        has_won |= rival.chance > max(confidence, _LEAST_CHANCE)
        self.wins = self.wins * is_following + 1 if has_won else 0
        if self.wins < _WINS_NEEDED:
            return None
        self.looks, self.wins, self.due = 0, 0, -_SETTLING * _LOOKS_FOR_CERTAINTY
        return rival

    def _likeliest_at(self, apart: Apart, place: Floats) -> int:
        """Return the index in `apart` of the hypothesis that best explains a thing at `place`."""
        squares = np.square(self.distances(apart, place) / apart.sds)
        return int((apart.log_odds - 2.5 * np.log1p(squares / 3)).argmax())  # Student's t.

    def distances(self, apart: Apart, place: Floats) -> Floats:
        """Return the distance from each course to a place, in its sizes."""
        units = np.exp(self.departures.log_sizes[apart.rows].mean(axis=1))
        return np.hypot(*(self.departures.centres[apart.rows] - place).T) / units

    def _find(
        self, image: Image, appearance: AppearanceModel, aim: Floats, side: Floats, sd: float
    ) -> Detection | None:
        """Return what is most like the target within about `sd` sizes of `aim`, beside the box."""
        centre, size = np.array(self.box.centre), np.array(self.box[2:])
        window = appearance.evaluate(image, aim, side, wide=True)
        response = appearance.correlation.respond(window.spectrum, self._observer.long_term)
        scores = window.log_score + np.log(response.clip(1e-2) / window.response.clip(1e-3)) / 2
        across, down = np.square((_PLACES - GRID / 2) / (sd * np.sqrt(side.prod()))) * np.square(
            window.extent[:, None] / GRID
        )
        scores = _SHARPNESS * scores - (across + down[:, None]) / 2
        # The box's own track explains what is under it.
        reach = 0.5 * np.maximum(size, side)
        (left, top), (right, bottom) = (
            window.to_grid(np.array([centre - reach, centre + reach])).clip(0).astype(int)
        )
        scores[top : bottom + 1, left : right + 1] = -np.inf
        peak = divmod(int(scores.argmax()), GRID)
        if max(response[peak], window.response[peak]) < _LEAST_RESPONSE:
            return None
        point = window.to_frame(np.array(peak[::-1]) + 0.5).clip(0, image.shape[1::-1])
        found = self._redetector.check(image, point, side, appearance)
        return None if (np.abs(found.centre - centre) < 0.8 * reach).all() else found

    def _judged(self, image: Image, found: Detection, apart: Apart) -> Rival:
        """Compare a find with the box, and with the hypothesis that best explains it."""
        departures, pick = self.departures, self._likeliest_at(apart, found.centre)
        row, distance = apart.rows[pick], self.distances(apart, found.centre)[pick]
        log_size, velocity = departures.log_sizes[row], departures.velocities[row]
        unit, layout = np.exp(log_size.mean()), layout_of(image, found.centre, np.exp(log_size))
        references = np.array([departures.layouts[row], self._first_layout])
        theirs, ours = layout_gap(references, layout), layout_gap(references, departures.layout)
        usual = departures.signals[row, 0]
        sighting = np.array(
            [
                np.clip(found.log_odds, -6, 8) / 3,
                np.log(max(found.recognition, 0.03)),
                np.log(max(found.recognition, 0.03)) - max(usual[2], usual[3]),
                2 * found.similarity,
                2 * found.similarity - usual[7],
                *theirs,
                *(theirs - ours),
                theirs[0] - departures.traits[row, 2],
                np.log(distance + 0.15),
                np.log(distance / apart.sds[pick] + 0.3),
                4 * np.abs(np.log(found.size) - log_size).max(),
                apart.log_odds[pick] / 2,
            ]
        )
        self.sighting = self.sighting + (sighting - self.sighting) / min(self.looks + 1, 3)
        step = (found.centre - self.place) / max(self.frames, 1)
        slack = (np.hypot(*velocity) + 0.1 * unit / max(self.frames, 1)) * 0.5
        inputs = np.r_[
            self.sighting,
            departures.usual,
            apart.inputs[pick, [0, 1, 3, 7]],
            np.log(np.hypot(*(found.centre - self.box.centre)) / unit),
            np.log1p(self.looks),
            self.looks > 0,
            np.log(np.hypot(*(step - velocity)) / slack + 0.3) if self.looks else 0,
            sighting[[0, 7]],
        ]
        chance = float(expit(self._judge.log_odds(inputs[None])[0]))
        return Rival(found.centre, found.size, velocity, int(departures.ages[row]), inputs, chance)
