"""Finding a whole body in the next frame, by a coarse picture of it."""

from typing import Literal, NamedTuple

import cv2
import numpy as np

from trackkit.observe.patches import grey
from trackkit.state import Stateful
from trackkit.trackers.landmarks.pose import BodyPose, Pyramid, grid, turned
from trackkit.trackers.landmarks.silhouette import ColourCounts
from trackkit.types import Floats, Image

_CELLS = 22  # In an extent.
_TEMPLATE = 33  # Cells.
SPAN = _TEMPLATE / _CELLS
_NEAR, _FAR, _LOST = 7, 44, 100  # The cells by which a body may have moved.
_TURNS = np.exp(1j * np.radians(np.arange(0, 360, 15)))
_BODY_GAIN = 120.0
_JUMP_ABOVE = 0.15  # The mismatch from which a jump is looked for.
_JUMP_OVER = 1.4  # After a search in vain, the mismatch must grow by this factor.
_JUMP_GAIN = 0.8  # A jump must leave less than this share of the mismatch.
_JUMP_STIFFNESS = 0.5
_JUMP_FROM = 0.2  # In extents or radians. The flow can follow a smaller correction.
_FIRST_SHARE, _RECENT_RATE = 0.4, 0.5
_OUTLINE_SD = 0.25  # A picture counts this far from the bones, in extents.
_BACKGROUND_SHARE = 0.2
_TRIAL_TURN = 0.1  # Radians.
_ALIGNMENT_RATE = 0.5
# The first frame's look is searched for at this interval, at each of these sizes in turn.
_REDETECT_EVERY, _ZOOMS = 6, (1, 0.75, 1, 1.3, 1, 0.55)
_REDETECT_ABOVE = 0.25
_REGAIN_GAIN, _REGAIN_BELOW = 0.65, 0.45


class BodySighting(NamedTuple):
    """The body in one frame.

    Attributes:
        pose: Where it is.
        mismatch: About 0 if it looks just the same, and 1 if it is unrelated.
        move: Whether it is `near` its last pose, has `jumped`, or was `regained` after an error.
    """

    pose: BodyPose
    mismatch: float
    move: Literal["near", "jumped", "regained"]


class BodyFinder(Stateful):
    """Holds pictures of the body's brightness and colours, in the first frame and of late."""

    state_fields = {
        "first": "_first",
        "recent": "_recent",
        "usual": "_usual",
        "lost_for": "_lost_for",
        "age": "_age",
        "search_above": "_search_above",
        "trusted_size": "_trusted_size",
    }

    def __init__(
        self, frame: Pyramid, pose: BodyPose, distances: Floats, colours: ColourCounts
    ) -> None:
        """Learn the body. `distances` are those from its bones, over `SPAN` extents."""
        self._colours = colours
        outline = np.exp(-np.square(distances / _OUTLINE_SD))
        self._weights = cv2.resize(outline, (_TEMPLATE,) * 2, interpolation=cv2.INTER_AREA)
        self._first = self._recent = self._picture(frame, pose, 0)
        self._usual, self._lost_for, self._age = 0.0, 0, 0
        self._trusted_size, self._search_above = abs(pose.axis), _JUMP_ABOVE

    def _picture(self, frame: Pyramid, pose: BodyPose, margin: int) -> Floats:
        side = _TEMPLATE + 2 * margin
        crop = pose.crop(frame, side / _CELLS, 2 * side)
        places = pose.to_frame(grid(side / _CELLS, 2 * side))
        body = self._colours.probability(crop) * frame.holds(places)
        # The brightness fades to the body's own off the body, so that the background says little.
        levels = (grey(crop) - self._colours.brightness) * np.maximum(body, _BACKGROUND_SHARE)
        planes = np.dstack([levels, _BODY_GAIN * body]).astype(np.float32)
        return np.asarray(cv2.resize(planes, (side, side), interpolation=cv2.INTER_AREA))

    def remember(self, frame: Pyramid, pose: BodyPose) -> None:
        """Take in the body's latest look, unless it seems to be lost."""
        if not self._lost_for:
            self._recent = self._recent + np.float32(_RECENT_RATE) * (
                self._picture(frame, pose, 0) - self._recent
            )

    def mark(self, frame: Pyramid, pose: BodyPose, is_whole: bool) -> None:
        """Take in the look of a body that the user has marked, in part or as a whole."""
        self._recent, self._lost_for = self._picture(frame, pose, 0), 0
        if is_whole:
            self._first, self._trusted_size = self._recent, abs(pose.axis)

    def find(self, frame: Pyramid, pose: BodyPose) -> BodySighting:
        """Look for the body near its last pose, and farther afield if it does not fit there."""
        template = self._recent + np.float32(_FIRST_SHARE) * (self._first - self._recent)
        mismatch, shift = self._match(self._picture(frame, pose, _NEAR), template, 1.0)
        found, self._age = BodySighting(pose.moved(shift), mismatch, "near"), self._age + 1
        if mismatch > self._search_above:
            far, mismatch, cost = self._search(frame, pose, template, _FAR, _JUMP_STIFFNESS)
            if cost < _JUMP_GAIN * found.mismatch:
                shift = (far.centre - found.pose.centre) / pose.axis
                is_far = max(abs(shift), abs(far.axis / pose.axis - 1)) > _JUMP_FROM
                found = BodySighting(far, mismatch, "jumped" if is_far else "near")
            else:  # A search is costly, so the next waits for a worse match.
                self._search_above = _JUMP_OVER * found.mismatch
        self._search_above += (
            0.1 * (_JUMP_ABOVE - self._search_above) * (1 + 4 * (found.move == "jumped"))
        )
        is_lost = found.mismatch > 2 * self._usual + 0.3
        self._lost_for = self._lost_for + 1 if is_lost else 0
        self._usual += (0.01 if is_lost else 0.2) * (found.mismatch - self._usual)
        return self._redetected(frame, found) if self._age % _REDETECT_EVERY == 0 else found

    def _redetected(self, frame: Pyramid, found: BodySighting) -> BodySighting:
        """Return a pose that looks much more like the first frame, if there is one."""
        first_score = self._match(self._picture(frame, found.pose, 2), self._first, 0)[0]
        if first_score < _REDETECT_ABOVE:
            self._trusted_size += 0.5 * (abs(found.pose.axis) - self._trusted_size)
            return found
        zoom = (
            _ZOOMS[self._age // _REDETECT_EVERY % len(_ZOOMS)]
            * self._trusted_size
            / abs(found.pose.axis)
        )
        reach, stiffness = (_LOST, 0.01) if self._lost_for else (_FAR, 0.2)
        pose, mismatch, cost = self._search(
            frame, found.pose.moved(0, zoom), self._first, reach, stiffness
        )
        if cost > min(_REGAIN_GAIN * first_score, _REGAIN_BELOW):
            return found
        self._recent, self._lost_for = self._first, 0
        return BodySighting(pose, mismatch, "regained")

    def _search(
        self, frame: Pyramid, pose: BodyPose, template: Floats, reach: int, stiffness: float
    ) -> tuple[BodyPose, float, float]:
        """Try every turn. Return the best pose, its mismatch, and that with the move's cost."""
        picture = self._picture(frame, pose, reach)
        coarse = cv2.pyrDown(picture), cv2.pyrDown(template), cv2.pyrDown(self._weights)
        trials = [_match(*coarse, stiffness, turn, 2) for turn in _TURNS]
        costs = np.array([cost * (1 + stiffness * abs(shift) ** 2) for cost, shift in trials])
        priors = 1.15 - 0.15 * _TURNS.real
        results = []
        for index in np.argsort(costs * priors)[:3]:
            shift = trials[index][1]
            trial = pose.moved(shift, _TURNS[index])
            mismatch, nudge = self._match(self._picture(frame, trial, 2), template, 0)
            results.append(
                (
                    trial.moved(nudge),
                    mismatch,
                    mismatch * priors[index] * (1 + stiffness * abs(shift) ** 2),
                )
            )
        return min(results, key=lambda result: result[2])

    def reversed(self, frame: Pyramid, pose: BodyPose) -> BodyPose | None:
        """Return the pose with head and tail changed, if the body's outline would allow that."""
        picture = self._picture(frame, pose, 5)
        first_score = self._match(picture, self._first, 0)[0]
        other, shift = self._match(np.ascontiguousarray(picture[::-1, ::-1]), self._first, 0)
        return (
            pose.moved(0, -1).moved(shift)
            if other < min(1.5 * first_score + 0.08, _REGAIN_BELOW)
            else None
        )

    def aligned(self, frame: Pyramid, pose: BodyPose) -> BodyPose:
        """Shift and turn a pose towards that in which the body looks most as it first did.

        Its size is left to the points, since the body's colours spread as they are learned.
        """
        picture = self._picture(frame, pose, 6)
        cost, shift = self._match(picture[4:-4, 4:-4], self._first, 0)
        below, above = (
            self._match(turned(picture, np.exp(1j * turn), _TEMPLATE + 4), self._first, 0)[0]
            for turn in (-_TRIAL_TURN, _TRIAL_TURN)
        )
        curvature = max(below + above - 2 * cost, 0.05 * cost)
        turn = _TRIAL_TURN * np.clip((below - above) / (2 * curvature), -1, 1)
        gain = _ALIGNMENT_RATE / (1 + (cost / 0.25) ** 2)
        return pose.moved(gain * shift, np.exp(1j * gain * turn))

    def _match(self, picture: Image, template: Image, stiffness: float) -> tuple[float, complex]:
        return _match(picture, template, self._weights, stiffness)


def _match(
    picture: Image,
    template: Image,
    weights: Image,
    stiffness: float,
    turn: complex = 1,
    step: int = 1,
) -> tuple[float, complex]:
    """Return a template's best mismatch and its shift in extents, which costs `stiffness`."""
    if turn != 1:
        weights, template = (
            turned(picture_part, np.conj(turn), len(picture_part))
            for picture_part in (weights, template)
        )
    weights = weights / weights.sum()
    mean = weights.ravel() @ template.reshape(-1, 2)
    template, picture = template - mean, picture - mean
    weighted = weights[..., None] * template
    variance = float(np.sum(weighted * template))
    squares = cv2.matchTemplate(picture[..., 0] ** 2 + picture[..., 1] ** 2, weights, cv2.TM_CCORR)
    products = cv2.matchTemplate(picture, weighted, cv2.TM_CCORR)
    shifts = grid(step * len(squares) / _CELLS, len(squares))
    costs = (np.maximum(squares - 2 * products + variance, 0) + 4) / (2 * variance + 50)
    best = np.argmin(costs * (1 + stiffness * np.abs(shifts) ** 2))
    return float(costs.flat[best]), complex(shifts.flat[best])
