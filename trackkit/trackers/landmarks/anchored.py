"""Following points by matching them to anchors in the body's own pose, under the body's shape.

Points are complex numbers, x + iy. Unless they are said to be pixels, lengths are in extents.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import logit, softmax

from trackkit.appearance.convolution import Weights
from trackkit.state import Stateful
from trackkit.trackers.landmarks import finder
from trackkit.trackers.landmarks.anchors import Anchors
from trackkit.trackers.landmarks.arrangement import Arrangement, LearnedArrangement
from trackkit.trackers.landmarks.assignments import Assignments
from trackkit.trackers.landmarks.crops import CELLS, SPAN, body_crop, cell_colours, values_at
from trackkit.trackers.landmarks.embedding import embed, embedding_input
from trackkit.trackers.landmarks.fusion import Expectations, fuse, place_maps
from trackkit.trackers.landmarks.motion import BodyFlow, Flow
from trackkit.trackers.landmarks.neighbours import confusable, links_of
from trackkit.trackers.landmarks.pose import BodyPose, Pyramid, fit_similarity
from trackkit.trackers.landmarks.silhouette import (
    ColourCounts,
    bones_between,
    cut_out,
    distances_from,
)
from trackkit.trackers.landmarks.templates import Templates, describe
from trackkit.trackers.landmarks.windows import Windows
from trackkit.types import Complexes, Floats, Image, Mask

_START_VARIANCE = 0.01**2
_FLOW_SD, _GUESS_SD = 0.01, 0.06  # Of a reliable step, and of a guessed one.
_DOUBT_SD = 0.1  # Of a point that is not at its likeliest place.
# How far the points return to their usual places after each kind of move.
_RESET_SHARES = {"near": 0.0, "jumped": 0.6, "regained": 1.0}
_TURN_RATE, _ZOOM_RATE, _SHIFT_RATE = 0.1, 0.03, 0.1
_MEMORY_RATE = 0.1
_SPREAD_OUT = 0.25
_STRAY = 0.15  # A point this far from its usual place has half its say in the pose.
_UNLIKE = 0.35  # A body with this mismatch has half its say in its size.
_LEAST_ERROR = 60.0  # In squared levels. Patches that are more alike than this differ by noise.
# A body is turned round once its points' similarity has been this much better that way, in all.
_REVERSAL_EVERY, _REVERSAL_ABOVE, _REVERSAL_COST = 3, 0.08, 0.02


class PointEvidence(NamedTuple):
    """What one frame shows of each point, as (K,) arrays.

    Attributes:
        log_odds: That it is at its likeliest place.
        chance: The same as a probability.
        visibility: The probability that it shows.
        log_sd: The log of the posterior's sd near that place.
        similarity: That of the place to the user's mark.
        surprise: Its distance from where the other points put it.
        displacement: Its distance from its first place on the body.
        restlessness: The log of its usual distance from its usual place.
        mismatch: How unlike itself the whole body looks.
    """

    log_odds: Floats
    chance: Floats
    visibility: Floats
    log_sd: Floats
    similarity: Floats
    surprise: Floats
    displacement: Floats
    restlessness: Floats
    mismatch: Floats


class Observer(Protocol):
    """A further source of evidence about the points."""

    def note_jump(self) -> None:
        """Take it that the body has jumped, so that the flow says little."""

    def score(self, frame: Pyramid, pose: BodyPose, places: Complexes, steps: Complexes) -> Floats:
        """Return log likelihoods of (K, W, W) places, after the points' (K,) steps by flow."""

    def learn(self, points: Complexes, trust: Floats) -> None:
        """Take in the (K,) pixels at which the points were found, each as far as it is trusted."""


class _View(NamedTuple):
    """A body's crop, and what is known of each of its cells.

    Attributes:
        vectors: Those of the embedding.
        body: The probability that it is the body, by the embedding.
        by_colour: The same by its colour alone.
        inside: 1 within the frame, and 0 beyond.
        planes: The colours, as `Templates` take them.
    """

    pose: BodyPose
    crop: Image
    vectors: Floats
    body: Floats
    by_colour: Floats
    inside: Floats
    planes: Floats


class AnchoredPoints(Stateful):
    """Follows K points on one body. `docs/landmarks.md` explains the method.

    Attributes:
        points: (K,) their positions, in pixels.
        latest: The last frame's windows, and the fusion's maps and facts, which training collects.
    """

    state_fields = {
        "points": "points",
        "variances": "_variances",
        "pose": "_pose",
        "age": "_age",
        "reversal": "_reversal",
        "flow": "_flow",
        "finder": "_finder",
        "colours": "_colours",
        "anchors": "_anchors",
        "templates": "_templates",
        "arrangement": "_arrangement",
        "assignments": "_assignments",
        "memory": "_memory",
    }

    def __init__(
        self,
        frame: Pyramid,
        points: Complexes,
        weights: Weights,
        assignments: Assignments,
        learned: LearnedArrangement | None = None,
        keeps_colour: bool = True,
    ) -> None:
        """Learn the body from one frame, its (K,) points in pixels, and any shape model."""
        pose, self._weights, self._assignments = BodyPose.around(points), weights, assignments
        on_body, self._keeps_colour = pose.to_body(points), keeps_colour
        self.points, self._pose = points, np.array(pose, complex)
        self._first, self._bones, self._links = on_body, bones_between(on_body), links_of(on_body)
        self._variances: Floats = np.full(len(points), _START_VARIANCE)
        cells = cell_colours(body_crop(frame, pose)[0])
        distances = distances_from(on_body, self._bones, SPAN, CELLS)
        self._colours = ColourCounts(cells, distances, cut_out(cells, distances))
        view = self._view(frame, pose)
        distances = distances_from(on_body, self._bones, finder.SPAN, CELLS)
        self._finder = finder.BodyFinder(frame, pose, distances, self._colours)
        self._anchors = Anchors(view.vectors, on_body)
        self._templates = Templates(view.planes, on_body)
        self._arrangement, self._flow = Arrangement(on_body, learned), BodyFlow(self._bones)
        self._flow.remember(view.crop, view.by_colour, pose)
        self._began_on_body, self._age, self._reversal = values_at(view.body, on_body), 0, 0.0
        # Each point's visibility and similarity, and running means of its chance and similarity.
        self._memory: Floats = np.ones((4, len(points)))

    @property
    def pose(self) -> BodyPose:
        """Where the body is."""
        return BodyPose(*self._pose.tolist())

    def _view(self, frame: Pyramid, pose: BodyPose) -> _View:
        crop, inside = body_crop(frame, pose)
        by_colour = self._colours.probability(cells := cell_colours(crop)) * inside
        embedded = embed(embedding_input(crop, by_colour), self._weights)
        return _View(pose, crop, *embedded, by_colour, inside, describe(cells, by_colour))

    def update(self, frame: Pyramid, observer: Observer | None = None) -> PointEvidence:
        """Follow the points into the next frame."""
        view, (pose, mismatch, move) = self._find_body(frame)
        followed = np.r_[self.points, self._assignments.rivals]
        flow = self._flow.measure(view.crop, view.by_colour, followed, self.pose, move != "near")
        expected = self._expect(flow, _RESET_SHARES[move])
        # Each point is looked for between where flow and where the other points put it.
        gaps = expected.by_shape - expected.predicted
        windows = Windows(expected.predicted + gaps / np.maximum(np.abs(gaps) / 0.2, 2))
        maps, facts = self._fusion_input(view, windows, expected, flow, mismatch, move)
        self.latest = pose, windows, maps, facts
        fused, visibility = fuse(maps, facts, self._weights)
        log_odds = fused
        if observer:
            if move != "near":
                observer.note_jump()
            steps = expected.predicted - self.pose.to_body(self.points)
            log_odds = _reweighed(log_odds, observer.score(frame, pose, windows.places, steps))
        found, variances = self._assignments.update(
            windows.modes(_probabilities(log_odds)), expected, self._arrangement, pose
        )
        chances = self._assignments.chances
        self.points, self._variances = (
            pose.to_frame(found),
            variances + (1 - chances) * _DOUBT_SD**2,
        )
        self._learn(frame, view, flow, mismatch, chances * visibility, observer)
        similarity = self._anchors.last_similarity
        self._memory[:2] = visibility, similarity
        self._memory[2:] += _MEMORY_RATE * (np.array([chances, similarity]) - self._memory[2:])
        if observer:  # It sharpens the odds beyond those that the judge was fitted to.
            chances = (chances + windows.mass_near(_probabilities(fused), found)) / 2
        return PointEvidence(
            logit(chances.clip(0.02, 0.998)),
            chances,
            visibility,
            np.log(variances) / 2,
            similarity,
            np.minimum(np.abs(found - expected.by_shape), 0.3),
            np.minimum(np.abs(found - expected.first), 0.3),
            np.log(expected.usual_variance) / 2,
            np.full(len(found), min(mismatch, 1)),
        )

    def _find_body(self, frame: Pyramid) -> tuple[_View, finder.BodySighting]:
        """Find the body, and turn it round once its points have fitted better that way."""
        found, self._age = self._finder.find(frame, self.pose), self._age + 1
        view, is_due = self._view(frame, found.pose), self._age % _REVERSAL_EVERY == 0
        if (is_due or found.move != "near") and (pose := self._finder.reversed(frame, found.pose)):
            other = self._view(frame, pose)
            gain = self._fit(other) - self._fit(view)
            self._reversal = max(self._reversal + gain - _REVERSAL_COST, 0.0)
            if self._reversal > _REVERSAL_ABOVE:
                self._reversal = 0.0
                return other, finder.BodySighting(pose, found.mismatch, "regained")
        return view, found

    def _fit(self, view: _View) -> float:
        """Return the mean similarity of the user's anchors, each near its usual place."""
        windows = Windows(self._arrangement.mean).cut(view.vectors)[:, 6:-6, 6:-6]
        nobody = np.zeros((len(windows), 1), int)
        return float(self._anchors.similarities(windows, nobody)[..., 0].max(axis=(1, 2)).mean())

    def _expect(self, flow: Flow, reset: float) -> Expectations:
        """Gather what the flow and the shape say, before the picture is matched."""
        arrangement, count = self._arrangement, len(self.points)
        by_body, usual, first = map(
            flow.motion.to_frame, (self.pose.to_body(self.points), arrangement.mean, self._first)
        )
        noise = _FLOW_SD**2 + (1 - flow.reliability[:count]) ** 2 * _GUESS_SD**2
        predicted = by_body + arrangement.spread_steps(flow.ends[:count] - by_body, noise)
        predicted += reset * (usual - predicted)
        return Expectations(
            flow.ends[:count],
            predicted,
            by_body,
            flow.ends[count:],
            *arrangement.expected(predicted, self._variances + 2 * noise, usual),
            usual,
            arrangement.variances,
            first,
            self._assignments.chances,
            self._assignments.rival_chances,
        )

    def _fusion_input(
        self,
        view: _View,
        windows: Windows,
        expected: Expectations,
        flow: Flow,
        mismatch: float,
        move: str,
    ) -> tuple[Floats, Floats]:
        """Return the (K, WINDOW, WINDOW, MAPS) maps and the (K, FACTS) facts."""
        others, count = confusable(expected.predicted, self._first), len(self.points)
        similarities = self._anchors.similarities(windows.cut(view.vectors), others)
        bodies = np.dstack([view.body, view.by_colour])
        planes = windows.cut(np.dstack([(2 * bodies - 1) * self._keeps_colour, view.inside - 1]))
        errors = np.log(np.stack(self._templates.errors(view.planes, windows), 3) + _LEAST_ERROR)
        least = errors.min(axis=(1, 2))
        by_place = place_maps(windows, expected, self._links, others)
        own_steps = np.abs(expected.by_flow - expected.by_body)
        facts = [
            *flow.reliability.reshape(2, count),
            *self._memory,
            *(least.T - 6),
            expected.chances,
            expected.chances[self._links[:, 0]],
            self._began_on_body,
            np.log(expected.usual_variance / 0.01) / 2,
            np.log(own_steps + 0.005) + 3.5,
            np.log(np.abs(expected.predicted - expected.first) + 0.02) + 2.5,
            np.log(np.abs(self._first - self._first[self._links[:, 0]]) + 0.02) + 2,
            np.minimum(np.abs(self._first - self._first.mean()), 1),
            np.log(own_steps.mean() + 0.005) + 3.5,
            min(mismatch, 1),
            _RESET_SHARES[move],
            np.exp(-self._age / 8),
        ]
        maps = np.concatenate(
            [4 * similarities - 2, 1 + least[:, None, None] - errors, planes, by_place],
            axis=3,
            dtype="f4",
        )
        return maps, np.array(np.broadcast_arrays(*facts), np.float32).T

    def _learn(
        self,
        frame: Pyramid,
        view: _View,
        flow: Flow,
        mismatch: float,
        trust: Floats,
        observer: Observer | None,
    ) -> None:
        """Take in a frame in which the points have been found, and settle the body's pose."""
        found = view.pose.to_body(self.points)
        self._flow.remember(view.crop, view.by_colour, view.pose)
        self._anchors.learn(view.vectors, found, trust)
        self._templates.learn(view.planes, found, trust)
        distances = distances_from(found, self._bones, SPAN, CELLS)
        self._colours.learn(cell_colours(view.crop), distances)
        refitted = self._refitted(view.pose.moved(*flow.motion), trust)
        # A body that does not look like itself says little of its size.
        zoom, doubt = abs(refitted.axis / view.pose.axis), 1 - 1 / (1 + (mismatch / _UNLIKE) ** 4)
        self._pose = np.array(self._finder.aligned(frame, refitted.moved(0, zoom**-doubt)))
        self._arrangement.learn(self.pose.to_body(self.points), trust)
        self._finder.remember(frame, self.pose)
        if observer:
            observer.learn(self.points, trust)

    def _refitted(self, pose: BodyPose, trust: Floats) -> BodyPose:
        """Move a pose a little towards the one that fits the points, the steadiest most."""
        weights = (trust + 0.01) / (self._arrangement.variances + 4 * self._variances)
        places = pose.to_body(self.points)
        # Points that stay behind on the background must not stretch the body after them.
        weights /= 1 + (np.abs(places - self._arrangement.mean) / _STRAY) ** 4
        fit = fit_similarity(self._arrangement.mean, places, weights, 0.01)
        change = np.log(fit.axis)
        turn = np.exp(_ZOOM_RATE * change.real + 1j * _TURN_RATE * change.imag)
        return pose.moved(_SHIFT_RATE * fit.centre, turn)

    def mark(self, frame: Pyramid, points: Complexes, is_marked: Mask) -> None:
        """Take the (K,) pixels of the points that `is_marked` as true in the latest frame."""
        pose = self.pose
        if is_marked.sum() >= min(3, len(points)):  # Enough to say where the whole body is.
            usual, on_body = self._arrangement.mean[is_marked], pose.to_body(points[is_marked])
            weights = 1 / self._arrangement.variances[is_marked]
            # Points that are close together say little of its turn and size.
            stiffness = 0.002 if is_marked.mean() > 0.5 or np.std(usual) > _SPREAD_OUT else 0.02
            pose = pose.moved(*fit_similarity(usual, on_body, weights, stiffness))
        if abs(self.pose.to_body(np.array(pose.centre))) > 0.3:  # The others were lost with it.
            points = np.where(is_marked, points, pose.to_frame(self._arrangement.mean))
        view, on_body = self.move_to(frame, pose, points, is_marked), pose.to_body(points)
        self._anchors.mark(view.vectors, on_body, is_marked)
        self._templates.mark(view.planes, on_body, is_marked)
        self._arrangement.mark(on_body, is_marked)
        self._finder.mark(frame, pose, is_marked.mean() > 0.5)

    def move_to(self, frame: Pyramid, pose: BodyPose, points: Complexes, is_sure: Mask) -> _View:
        """Go on from a pose and (K,) pixels in the latest frame, without learning from them."""
        self.points, self._pose = points, np.array(pose)
        self._variances = np.where(is_sure, _START_VARIANCE, self._variances)
        self._memory[:, is_sure] = 1
        self._assignments.restart(points, is_sure)
        view = self._view(frame, pose)
        self._flow.remember(view.crop, view.by_colour, pose)
        return view


def _probabilities(log_odds: Floats) -> Floats:
    """Convert (K, W, W) log odds against being beyond the window."""
    flat = np.pad(log_odds.reshape(len(log_odds), -1), ((0, 0), (0, 1)))
    shifted = np.maximum(flat - flat.max(axis=1, keepdims=True), -25)
    return np.asarray(softmax(shifted, axis=1)[:, :-1].reshape(log_odds.shape))


def _reweighed(log_odds: Floats, log_likelihoods: Floats) -> Floats:
    """Add evidence within each window, which says nothing of whether the point is in it."""
    before, after = (
        np.logaddexp.reduce(each.reshape(len(each), -1), axis=1)
        for each in (log_odds, log_odds + log_likelihoods)
    )
    return np.asarray(log_odds + log_likelihoods + (before - after)[:, None, None], np.float32)
