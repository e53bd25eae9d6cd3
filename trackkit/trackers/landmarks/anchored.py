"""Following points by matching them to anchors in the body's own pose, under the body's shape.

Points are complex numbers, x + iy. Unless they are said to be pixels, lengths are in extents.
"""

from typing import NamedTuple

import cv2
import numpy as np

from trackkit.state import Stateful
from trackkit.trackers.landmarks import finder
from trackkit.trackers.landmarks.anchors import (
    CELL,
    CELLS,
    REACH,
    SPAN,
    Anchors,
    describe,
    nearest_cells,
    values_at,
)
from trackkit.trackers.landmarks.arrangement import Arrangement, LearnedArrangement
from trackkit.trackers.landmarks.descriptors import Descriptors
from trackkit.trackers.landmarks.motion import SIDE, BodyFlow, Flow
from trackkit.trackers.landmarks.pose import BodyPose, Pyramid, fit_similarity, grid
from trackkit.trackers.landmarks.posterior import best_modes, crowding, squared_distances
from trackkit.trackers.landmarks.silhouette import ColourCounts, bones_between, distances_from
from trackkit.types import Complexes, Floats, Image, Indices, Mask

_WINDOW = grid((2 * REACH + 1) * CELL, 2 * REACH + 1)
_MIN_EXTENT = 32  # Pixels.
_START_VARIANCE = 0.01**2
# The sds of a reliable step and of a guessed one, and the share of a step that is error.
_FLOW_SD, _GUESS_SD, _DRIFT = 0.01, 0.06, 0.4
_DOUBT_SD = 0.05  # Of a point whose body has jumped, or whose posterior has several modes.
# How far the points return to their usual places after each kind of move.
_RESET_SHARES = {"near": 0.0, "jumped": 0.6, "regained": 1.0}
_ANCHOR_WEIGHT, _RECENT_WEIGHT, _COLOUR_WEIGHT, _SHAPE_WEIGHT = 3.5, 1.0, 2.0, 2.0
_LEAST_ERROR = 60.0  # In squared levels. Patches that are more alike than this differ by noise.
_TURN_RATE, _ZOOM_RATE, _SHIFT_RATE = 0.1, 0.03, 0.1
_REVERSAL_EVERY, _REVERSAL_ABOVE = 3, 0.3


class PointEvidence(NamedTuple):
    """What one frame shows of each point, as (K,) arrays.

    Attributes:
        reliability: The share of its optical flow that passed the checks.
        anchor_error: The log of its patch's squared error against the user's.
        anchor_contrast: How much lower that is than elsewhere around it.
        recent_error: The same log against its recent patch.
        ambiguity: The share of its posterior that is far from the estimate.
        log_sd: The log of the posterior's sd near the estimate.
        surprise: Its distance from where the other points put it.
        restlessness: The log of its usual distance from its usual place.
        step: The length of its step relative to the body.
        mismatch: How unlike itself the whole body looks.
        similarity: How well its descriptors fit there, or 0 without any.
    """

    reliability: Floats
    anchor_error: Floats
    anchor_contrast: Floats
    recent_error: Floats
    ambiguity: Floats
    log_sd: Floats
    surprise: Floats
    restlessness: Floats
    step: Floats
    mismatch: Floats
    similarity: Floats


class AnchoredPoints(Stateful):
    """Follows K points on one body. `docs/landmarks.md` explains the method.

    Attributes:
        points: (K,) their positions, in pixels.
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
        "arrangement": "_arrangement",
    }

    def __init__(
        self,
        frame: Pyramid,
        points: Complexes,
        learned: LearnedArrangement | None = None,
        keeps_colour: bool = True,
    ) -> None:
        """Learn the body from one frame, its (K,) points in pixels, and any shape model."""
        low, high = (complex(f(points.real), f(points.imag)) for f in (np.min, np.max))
        pose = BodyPose((low + high) / 2, max((high - low).real, (high - low).imag, _MIN_EXTENT))
        on_body, crop = pose.to_body(points), pose.crop(frame, SPAN, SIDE)
        self.points, self._pose, self._bones = (
            points,
            np.array(pose, complex),
            bones_between(on_body),
        )
        self._variances: Floats = np.full(len(points), _START_VARIANCE)
        self._colours = ColourCounts(
            _cells(crop), distances_from(on_body, self._bones, SPAN, CELLS)
        )
        distances = distances_from(on_body, self._bones, finder.SPAN, CELLS)
        self._finder = finder.BodyFinder(frame, pose, distances, self._colours)
        body, planes = self._described(crop)
        self._anchors, self._arrangement = Anchors(planes, on_body), Arrangement(on_body, learned)
        self._flow = BodyFlow(self._bones)
        self._flow.remember(crop, body, pose)
        self._on_body = values_at(body, on_body) * keeps_colour
        self._age, self._reversal = 0, 0.0

    @property
    def pose(self) -> BodyPose:
        """Where the body is."""
        return BodyPose(*self._pose.tolist())

    def _described(self, crop: Image) -> tuple[Floats, Floats]:
        """Return the probability that each cell of a crop is the body, and the crop's planes."""
        body = self._colours.probability(cells := _cells(crop))
        return body, describe(cells, body)

    def update(self, frame: Pyramid, descriptors: Descriptors | None = None) -> PointEvidence:
        """Follow the points into the next frame."""
        pose, mismatch, move = self._find_body(frame)
        crop, before = pose.crop(frame, SPAN, SIDE), self.pose.to_body(self.points)
        body, planes = self._described(crop)
        flow = self._flow.measure(crop, body, self.points, self.pose, move != "near")
        predicted, variances, reliability = self._predict(before, flow, _RESET_SHARES[move])
        usual = flow.motion.to_frame(self._arrangement.mean)
        expected, spreads = self._arrangement.expected(predicted, 4 * variances, usual)

        # Each point is looked for between where flow and where the other points put it.
        gaps = expected - predicted
        centres = nearest_cells(predicted + gaps / np.maximum(np.abs(gaps) / 0.15, 2))
        places = grid(SPAN, CELLS)[centres[:, 0], centres[:, 1], None, None] + _WINDOW
        errors = self._anchors.errors(planes, centres)
        by_anchor, by_recent = (np.log(error + _LEAST_ERROR) for error in errors)
        surprises = squared_distances(places, expected) / (4 * spreads[:, None, None])
        scores = crowding(places, predicted, usual) - _SHAPE_WEIGHT * np.log1p(surprises)
        scores += self._by_colour(body, centres)
        scores -= _ANCHOR_WEIGHT * by_anchor + _RECENT_WEIGHT * by_recent
        similarities: Floats = np.zeros(scores.shape)
        if descriptors:
            by_network, similarities = descriptors.score(frame, pose, places, predicted - before)
            scores += by_network
        found, posterior, ambiguity, at = best_modes(
            scores, places, predicted, variances, reliability
        )

        self.points, self._variances = pose.to_frame(found), posterior + ambiguity * _DOUBT_SD**2
        trust = (1 - ambiguity) * reliability
        self._flow.remember(crop, body, pose)
        self._anchors.learn(planes, found, trust)
        self._colours.learn(_cells(crop), distances_from(found, self._bones, SPAN, CELLS))
        refitted = self._refitted(pose.moved(*flow.motion), reliability)
        self._pose = np.array(self._finder.aligned(frame, refitted))
        self._arrangement.learn(self.pose.to_body(self.points), trust)
        self._finder.remember(frame, self.pose)
        if descriptors:
            descriptors.learn(self.points, trust)
        return PointEvidence(
            reliability,
            by_anchor[at],
            np.median(by_anchor, axis=(1, 2)) - by_anchor[at],
            by_recent[at],
            ambiguity,
            np.log(posterior) / 2,
            np.minimum(np.abs(found - expected), 0.3),
            np.log(self._arrangement.variances) / 2,
            np.minimum(np.abs(found - before), 0.15),
            np.full(len(found), min(mismatch, 1)),
            similarities[at],
        )

    def _find_body(self, frame: Pyramid) -> finder.BodySighting:
        """Find the body, and turn it round once its points have long fitted better that way."""
        found, self._age = self._finder.find(frame, self.pose), self._age + 1
        if self._age % _REVERSAL_EVERY or not (other := self._finder.reversed(frame, found.pose)):
            return found
        gain = min(self._misfit(frame, found.pose) - self._misfit(frame, other), 0.21)
        self._reversal = max(self._reversal + gain - 0.05, 0.0)
        if self._reversal <= _REVERSAL_ABOVE:
            return found
        self._reversal = 0.0
        return finder.BodySighting(other, found.mismatch, "regained")

    def _misfit(self, frame: Pyramid, pose: BodyPose) -> float:
        """Return the mean log error of the user's patches, each near its usual place."""
        planes = self._described(pose.crop(frame, SPAN, 2 * CELLS))[1]
        errors = self._anchors.errors(planes, nearest_cells(self._arrangement.mean))[0]
        return float(np.log(errors[:, 5:-5, 5:-5].min(axis=(1, 2)) + _LEAST_ERROR).mean())

    def _predict(
        self, before: Complexes, flow: Flow, reset: float
    ) -> tuple[Complexes, Floats, Floats]:
        """Return the points' (K,) places by flow, their variances, and their reliability."""
        noise = _FLOW_SD**2 + (1 - flow.reliability) ** 2 * _GUESS_SD**2
        rigid = flow.motion.to_frame(before)
        steps = self._arrangement.spread_steps(flow.ends - rigid, noise)
        places = rigid + steps + reset * (self._arrangement.mean - rigid - steps)
        variances = self._variances + noise + np.abs(_DRIFT * steps) ** 2 + reset * _DOUBT_SD**2
        return places, variances, flow.reliability * (1 - reset)

    def _by_colour(self, body: Floats, centres: Indices) -> Floats:
        """Return (K, W, W) log likelihoods that keep the points that began on the body on it."""
        cells = centres[:, :, None] + np.arange(-REACH, REACH + 1)
        rows, columns = cells.clip(0, CELLS - 1).transpose(1, 0, 2)
        logs = np.log(cv2.blur(body, (3, 3)) + 0.05)[rows[:, :, None], columns[:, None]]
        return _COLOUR_WEIGHT * self._on_body[:, None, None] * logs

    def _refitted(self, pose: BodyPose, reliability: Floats) -> BodyPose:
        """Move a pose a little towards the one that fits the points, the steadiest most."""
        weights = (reliability + 0.01) / (self._arrangement.variances + 4 * self._variances)
        fit = fit_similarity(self._arrangement.mean, pose.to_body(self.points), weights, 0.01)
        change = np.log(fit.axis)
        turn = np.exp(_ZOOM_RATE * change.real + 1j * _TURN_RATE * change.imag)
        return pose.moved(_SHIFT_RATE * fit.centre, turn)

    def mark(self, frame: Pyramid, points: Complexes, is_marked: Mask) -> None:
        """Take the (K,) pixels of the points that `is_marked` as true in the latest frame."""
        pose = self.pose
        if is_marked.sum() >= min(3, len(points)):  # Enough to say where the whole body is.
            usual, on_body = self._arrangement.mean[is_marked], pose.to_body(points[is_marked])
            weights = 1 / self._arrangement.variances[is_marked]
            stiffness = 0.002 if is_marked.mean() > 0.5 else 0.02
            pose = pose.moved(*fit_similarity(usual, on_body, weights, stiffness))
        if abs(self.pose.to_body(np.array(pose.centre))) > 0.3:  # The others were lost with it.
            points = np.where(is_marked, points, pose.to_frame(self._arrangement.mean))
        self.points, self._pose = points, np.array(pose)
        self._variances = np.where(is_marked, _START_VARIANCE, self._variances)
        crop, on_body = pose.crop(frame, SPAN, SIDE), pose.to_body(points)
        body, planes = self._described(crop)
        self._flow.remember(crop, body, pose)
        self._anchors.mark(planes, on_body, is_marked)
        self._arrangement.mark(on_body, is_marked)
        self._finder.mark(frame, pose, is_marked.mean() > 0.5)


def _cells(crop: Image) -> Image:
    return cv2.resize(crop, (CELLS, CELLS), interpolation=cv2.INTER_AREA)
