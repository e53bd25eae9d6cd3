"""Following N bodies from frame to frame by motion and size. Who is who is decided later.

Lengths are in the pixels of the shrunk picture, and times in frames.
"""

from collections.abc import Mapping

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from trackkit.detect.body_detector import BodyDetector, arenas_of
from trackkit.detect.protocol import Detections
from trackkit.geometry.boxes import ellipse_boxes
from trackkit.observe import bodies as body
from trackkit.observe.bodies import Bodies
from trackkit.state import Stateful
from trackkit.trackers.animals.assignment import (
    Expected,
    assign,
    first_assignment,
    marked_bodies,
    misfit_costs,
    score_costs,
    shortfalls,
)
from trackkit.trackers.animals.expectations import Motion, RecentAppearance
from trackkit.trackers.animals.settings import AnimalsSettings
from trackkit.trackers.animals.splitting import BodySplitter, Clump
from trackkit.types import Array, Floats, Image, Indices, Mask

ALONE, MERGED, MISSING = 0, 1, 2
SHAPE_FEATURES = 8
"""A row's appearance begins with these, and goes on with the detector's."""


def row_type(features: int) -> np.dtype:
    """Make the type of what one frame shows of one track, for an appearance of that size."""
    return np.dtype(
        [
            ("state", "i1"),  # ALONE, MERGED or MISSING.
            ("position", "f8", 2),
            ("sd", "f8"),
            ("angle", "f8"),  # Of the axis, in radians. It runs on smoothly, and may point back.
            ("shape", "f8", 3),  # The length, width and area.
            ("box", "f8", 4),
            ("appearance", "f8", (features,)),
            ("chance", "f8"),  # The probability that its body is an animal.
            ("asymmetry", "f8", 2),  # Along the axis: the body's `SKEW` and `OFFSET`.
            ("advance", "f8"),  # The step along the axis, in lengths.
            ("flip", "f8"),  # The probability that head and tail changed ends in this frame.
            ("partner", "i4"),  # The track that it is likeliest to have changed places with.
            ("swap", "f8"),  # The probability of that.
        ]
    )


_SHAPE_RATE = 0.08
_SUSPECT_ABOVE = 2.0  # The log odds by which a free body fits a track better than its own does.
_EVEN_AT_RATIO = 3.0  # A body so many times larger or smaller than its animal is as likely not it.
_SWAP_WHEN_COVERED = 0.12  # The probability of a swap in a frame in which two centres coincide.


class Tracks(Stateful):
    """Holds each track's last row, usual shape, velocity and particles.

    Attributes:
        rows: (N,) the latest rows, of `row_type`.
        unclaimed: The number of bodies of an animal's size that no track is in.
        crowded: The number of tracks that have no body, or too small a share of one.
    """

    state_fields = {
        "rows": "rows",
        "shapes": "_shapes",
        "motion": "_motion",
        "colours": "_colours",
        "unsure_for": "_unsure_for",
        "particles": "_particles",
        "is_new": "_is_new",
        "rng": "_rng",
    }

    def __init__(self, detector: BodyDetector, settings: AnimalsSettings, rng: Generator) -> None:
        census, arenas = detector.census, detector.arenas
        self._census, self._arenas = census, arenas
        self._rng, self._splitter = rng, BodySplitter(settings, rng)
        count, sides = len(census.areas), np.sqrt(census.areas)
        self._shapes = np.column_stack(
            [census.elongation * sides, census.thinness * sides, census.areas]
        )
        self.rows: Array = np.zeros(count, row_type(SHAPE_FEATURES + detector.appearance_size))
        self.rows["state"], self.rows["shape"] = MISSING, self._shapes
        for arena in np.unique(census.arenas):  # Until it is seen, an animal is in the middle.
            pixels = np.argwhere(arenas[::2, ::2] == arena + 1)
            self.rows["position"][census.arenas == arena] = (
                2 * pixels.sum(axis=0)[::-1] / max(len(pixels), 1)
            )
        self._motion, self._unsure_for = Motion(self._shapes[:, 0]), np.full(count, 1000.0)
        self._colours = RecentAppearance(count, detector.appearance_size)
        self._particles, self._is_new = np.zeros((count, settings.particles, 4)), True
        self.unclaimed = self.crowded = 0

    def update(self, found: Detections, marks: Mapping[int, Floats]) -> None:
        """Take in a frame's detections, whose foreground has their bodies.

        Some track takes the body at each of the user's `marks`. In the first frame, that is the
        track whose number the mark has.
        """
        assert found.foreground and found.foreground.bodies is not None
        (contrast, threshold), bodies = found.foreground[:2], found.foreground.bodies
        colours = found.appearance if len(found) else None
        colours = np.zeros((len(found), self._colours.size)) if colours is None else colours
        last, shapes, sds = self.rows, self._shapes, self._motion.sds
        chosen, costs, shortfall = self._choose(bodies, colours, found.scores, marks)
        loads = np.bincount(chosen + 1, minlength=len(bodies.numbers) + 1)
        rows = self.rows = last.copy()
        rows["state"] = np.where(
            chosen < 0, MISSING, np.where(loads[chosen + 1] > 1, MERGED, ALONE)
        )
        rows["shape"], rows["asymmetry"], rows["swap"], rows["flip"] = shapes, 0, 0, 0.04
        rows["sd"] = np.minimum(sds * np.sqrt(1 + self._unsure_for), max(contrast.shape) / 2)
        unsure_for = self._unsure_for + 1
        self._unsure_for = unsure_for.copy()
        # A track that may be on the wrong thing learns nothing from it, and looks ever farther.
        is_suspect = shortfall > _SUSPECT_ABOVE
        alone = np.flatnonzero(rows["state"] == ALONE)
        rows["chance"] = np.append(found.scores, 0)[chosen] * expit(
            2 * (_SUSPECT_ABOVE + 1 - shortfall)
        )
        self._take_alone(
            alone, bodies.where(chosen[alone]), colours[chosen[alone]], ~is_suspect[alone]
        )
        self._note_near_misses(alone, costs[np.ix_(alone, chosen[alone])])
        for index in np.flatnonzero(loads[1:] > 1).tolist():
            self._take_clump(
                np.flatnonzero(chosen == index), bodies, index, contrast, threshold, sds, last
            )
        self._unsure_for[is_suspect] = unsure_for[is_suspect]
        self._learn_motion(last)
        is_large = bodies.values[:, body.AREA] > 0.6 * np.median(shapes[:, 2])
        self.unclaimed = int(np.sum(is_large & (loads[1:] == 0)))
        self.crowded, self._is_new = int(np.sum(self._unsure_for > 0)), False

    def _choose(
        self, bodies: Bodies, colours: Floats, scores: Floats, marks: Mapping[int, Floats]
    ) -> tuple[Indices, Floats, Floats]:
        """Return what `assign` does, and the `shortfalls` of that choice."""
        allowed = self._census.arenas[:, None] == arenas_of(bodies, self._arenas)
        marked = marked_bodies(marks, bodies, self._census.length)
        if self._is_new:
            chosen = first_assignment(self._shapes[:, 2], bodies, allowed, marked)
            self._number_as_marked(chosen, marked)
            return chosen, np.zeros(allowed.shape), np.full(len(chosen), -np.inf)
        predicted = self.rows["position"] + self._motion.expected_steps
        unlikeness = self._colours.costs(colours)
        expected = Expected(predicted, self._motion.sds, self._unsure_for, self._shapes)
        misfits = misfit_costs(self._shapes[:, 2], bodies, unlikeness) + score_costs(scores)
        chosen, costs = assign(expected, bodies, allowed, misfits, list(marked.values()))
        return chosen, costs, shortfalls(chosen, misfits, allowed)

    def _number_as_marked(self, chosen: Indices, marked: Mapping[int, int]) -> None:
        """Exchange new tracks of one arena, so that each mark's track has its body."""
        is_settled, arenas = np.zeros(len(chosen), bool), self._census.arenas
        for track, index in marked.items():
            if track < len(chosen):
                holders = (chosen == index) & (arenas == arenas[track]) & ~is_settled
                if holders.any():
                    pair, is_settled[track] = [track, holders.argmax()], True
                    chosen[pair], self._shapes[pair] = chosen[pair[::-1]], self._shapes[pair[::-1]]

    def _take_alone(self, tracks: Indices, bodies: Bodies, colours: Floats, teaches: Mask) -> None:
        rows, values = self.rows[tracks], bodies.values
        shapes = values[:, [body.LENGTH, body.WIDTH, body.AREA]]
        halves = np.round((rows["angle"] - values[:, body.ANGLE]) / np.pi)
        angles = values[:, body.ANGLE] + np.pi * halves
        by_turn = expit(5 * (np.abs(angles - rows["angle"]) - np.pi / 2))
        rows["flip"] = np.maximum(by_turn, 0.5 * expit(20 * (1.05 - shapes[:, 0] / shapes[:, 1])))
        rows["flip"][self._unsure_for[tracks] > 3] = 0.3
        rows["position"], rows["angle"], rows["shape"] = values[:, :2], angles, shapes
        rows["asymmetry"] = values[:, [body.SKEW, body.OFFSET]] * (1 - 2 * (halves[:, None] % 2))
        # A body of an unusual size is partly hidden, or joined to something.
        surprise = np.abs(np.log(shapes[:, 2] / self._shapes[tracks, 2]))
        rows["sd"] = np.hypot(0.1, self._shapes[tracks, 0] * (0.02 + 0.2 * np.minimum(surprise, 2)))
        rows["chance"] *= expit(8 * (np.log(_EVEN_AT_RATIO) - surprise))
        rows["box"] = bodies.boxes
        levels = np.log(values[:, [body.MEAN, body.PEAK]])
        form = values[:, body.SPREAD] / values[:, body.MEAN], np.abs(values[:, body.SKEW]) / 2
        self._colours.learn(tracks[teaches], colours[teaches])
        rows["appearance"] = np.column_stack(
            [np.log(shapes), levels, *form, values[:, body.KURTOSIS] / 4, colours]
        )
        self.rows[tracks] = rows
        usual = self._shapes[tracks]
        self._shapes[tracks] = usual * (shapes / usual).clip(0.8, 1.25) ** (
            _SHAPE_RATE * teaches[:, None]
        )
        # Whatever it has been through, an animal keeps near the size that the survey found.
        areas = self._census.areas
        self._shapes[:, 2] = self._shapes[:, 2].clip(0.6 * areas.min(), 1.4 * areas.max())
        self._particles[tracks] = np.column_stack([values[:, :2], angles, np.zeros(len(tracks))])[
            :, None
        ]
        self._unsure_for[tracks] = np.where(
            shapes[:, 2] > 0.3 * usual[:, 2], 0, self._unsure_for[tracks]
        )

    def _note_near_misses(self, tracks: Indices, costs: Floats) -> None:
        """Note how nearly each pair of lone tracks was given each other's body."""
        if len(tracks) > 1 and not self._is_new:
            kept_costs = np.diag(costs)
            chances = expit(kept_costs[:, None] + kept_costs - costs - costs.T) * (
                1 - np.eye(len(kept_costs))
            )
            self.rows["partner"][tracks] = tracks[chances.argmax(axis=1)]
            self.rows["swap"][tracks] = np.where(chances.max(axis=1) > 0.01, chances.max(axis=1), 0)

    def _take_clump(
        self,
        tracks: Indices,
        bodies: Bodies,
        index: int,
        contrast: Image,
        threshold: float,
        sds: Floats,
        last: Array,
    ) -> None:
        at, shapes = bodies.pixels(index), self._shapes[tracks]
        weights = (contrast[at] - threshold) / (0.7 * (bodies.values[index, body.PEAK] - threshold))
        pixels = np.column_stack([at[1] + 0.5, at[0] + 0.5, np.minimum(weights, 1)])
        particles: Floats = self._particles[tracks]
        steps = self._motion.expected_steps[tracks]
        gaps = np.linalg.norm(pixels[:, None, :2] - last["position"][tracks], axis=2).min(axis=0)
        is_new = self._is_new | (gaps > shapes[:, 0] + 3 * sds[tracks])
        if is_new.any():  # It may be anywhere in the clump.
            picks = self._rng.integers(len(pixels), size=particles[is_new].shape[:2])
            particles[is_new] = np.dstack(
                [pixels[picks, :2], self._rng.uniform(0, np.pi, picks.shape), 0 * picks]
            )
            steps[is_new] = 0
        clump = Clump(pixels, shapes, steps, np.where(is_new, shapes[:, 0] / 2, sds[tracks]))
        for _ in range(4 if is_new.any() else 1):
            particles, poses = self._splitter.split(particles, clump)
            clump = clump._replace(steps=0 * steps)
        self._particles[tracks], rows = particles, self.rows[tracks]
        rows["position"], rows["angle"], rows["sd"] = poses[:, :2], poses[:, 2], 0.1 * shapes[:, 0]
        distances = np.linalg.norm(poses[:, None, :2] - poses[:, :2], axis=2) + np.diag(
            np.full(len(tracks), np.inf)
        )
        nearness = np.exp(-np.square(distances.min(axis=1) / (0.25 * shapes[:, 0])))
        rows["partner"], rows["swap"] = (
            tracks[distances.argmin(axis=1)],
            5e-4 + _SWAP_WHEN_COVERED * nearness,
        )
        rows["flip"] = 0.002 + 0.05 * nearness + 0.4 * is_new
        if bodies.values[index, body.AREA] > 0.72 * shapes[:, 2].sum():
            self._unsure_for[tracks] = 0
        self.rows[tracks] = rows

    def _learn_motion(self, last: Array) -> None:
        rows, lengths = self.rows, self._shapes[:, 0]
        is_followed = (rows["state"] != MISSING) & (last["state"] != MISSING)
        steps = (rows["position"] - last["position"]) * is_followed[:, None]
        is_alone = is_followed & (rows["state"] == ALONE)
        self._motion.learn(
            steps, is_followed, is_alone, is_alone & (last["state"] == ALONE), lengths
        )
        cos, sin = np.cos(rows["angle"]), np.sin(rows["angle"])
        rows["advance"] = (steps[:, 0] * cos + steps[:, 1] * sin) / lengths
        guessed = rows["state"] != ALONE
        rows["box"][guessed] = ellipse_boxes(rows["position"], rows["angle"], rows["shape"])[
            guessed
        ]
