"""A particle filter over which of its rival places each point has, under the body's shape.

The network judges one point at a time. Where legs cross, the right answer is a joint one: the
points of a leg stay together, and two legs do not share a place. A particle is one such answer, and
lives until later frames tell against it (Das 2010, §3.4, with the network's modes as the proposal).
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from trackkit.filters.engine import FilterSettings, ParticleFilter
from trackkit.filters.model import Model
from trackkit.state import Stateful
from trackkit.trackers.landmarks.arrangement import Arrangement
from trackkit.trackers.landmarks.fusion import Expectations
from trackkit.trackers.landmarks.neighbours import APART
from trackkit.trackers.landmarks.pose import BodyPose
from trackkit.trackers.landmarks.windows import MODES, Modes
from trackkit.types import Complexes, Floats, Mask

MOST_POINTS = 64
"""With more points than this, no particle would get them all right, so each is judged alone."""
_SHAPE_WEIGHT, _SHARING_COST = 0.5, 2.0
_SHARED_WITHIN, _STEP_SD = 0.035, 0.04  # In extents.
_FORGETTING = 0.3  # The chance that a point's next place does not depend on its last.


class _Choices(NamedTuple):
    """One frame's modes, the expectations that led to them, and the shape."""

    modes: Modes
    expected: Expectations
    arrangement: Arrangement


class _AssignmentModel(Model[_Choices]):
    """A state is the rank of each point's place among its modes, and 0 for its likeliest."""

    def sample_transition(self, previous: Floats, rng: Generator) -> Floats:
        """Keep each point on the course that it has."""
        return previous

    def propose(
        self, previous: Floats, observation: _Choices, rng: Generator
    ) -> tuple[Floats, Floats]:
        """Draw each point's mode by its mass, and by where the particle had that point."""
        modes, expected, _ = observation
        courses = np.column_stack([expected.by_flow, expected.rival])[..., None]
        nearness = np.exp(-np.square(np.abs(modes.places[:, None] - courses) / _STEP_SD) / 2)
        links = np.pad(nearness, ((0, 0), (0, MODES - 2), (0, 0))) + _FORGETTING
        links = links[np.arange(previous.shape[1]), previous.astype(int)]
        # The masses already allow for each point's past, so only the particles' differences count.
        cumulative = (modes.masses * links / links.mean(axis=0)).cumsum(axis=2)
        totals = cumulative[..., -1]
        choices = (cumulative < (rng.random(totals.shape) * totals)[..., None]).sum(axis=2)
        return choices.astype(float), np.log(totals).sum(axis=1)

    def log_likelihood(self, states: Floats, observation: _Choices) -> Floats:
        """Weigh joint choices by the shape, and against points that share a place."""
        modes, expected, arrangement = observation
        places = modes.places[np.arange(states.shape[1]), states.astype(int)].astype(np.complex64)
        first, second = np.nonzero(np.triu(abs(expected.first[:, None] - expected.first) > APART))
        sharing = np.maximum(
            1 - np.abs(places[:, first] - places[:, second]) / _SHARED_WITHIN / 2, 0
        )
        by_shape = arrangement.log_density(places - expected.usual)
        return np.asarray(_SHAPE_WEIGHT * by_shape - _SHARING_COST * sharing.sum(axis=1))


class Assignments(Stateful):
    """Chooses among the modes of K points, and keeps each one's best rival.

    Attributes:
        chances: (K,) the probability of each point's chosen place.
        rivals: (K,) each point's second likeliest place, in pixels.
        rival_chances: (K,) the probability of that.
    """

    changing = ("filter", "chances", "rivals", "rival_chances")

    def __init__(self, points: Complexes, settings: FilterSettings, rng: Generator) -> None:
        """Start from (K,) pixels that are sure."""
        self._is_joint = len(points) <= MOST_POINTS and settings.particles > 1
        start = np.zeros(len(points) * self._is_joint)
        self.filter = ParticleFilter(_AssignmentModel(), start, settings, rng)
        self.chances: Floats = np.ones(len(points))
        self.rival_chances: Floats = np.zeros(len(points))
        self.rivals = points

    def restart(self, points: Complexes, is_sure: Mask) -> None:
        """Drop the rivals, and go on from (K,) pixels."""
        self.filter.restart(0 * self.filter.particles.states)
        self.chances = np.where(is_sure, 1, self.chances)
        self.rivals, self.rival_chances = points, 0 * self.chances

    def update(
        self, modes: Modes, expected: Expectations, arrangement: Arrangement, pose: BodyPose
    ) -> tuple[Complexes, Floats]:
        """Return each point's (K,) likeliest place in body coordinates, and its variance."""
        masses, points = modes.masses, np.arange(len(modes.masses))
        if self._is_joint:
            particles = self.filter.step(_Choices(modes, expected, arrangement))
            choices = particles.states.astype(int)
            shares = np.tensordot(particles.weights, np.eye(MODES)[choices], 1)
            # The network's own masses count as a few particles, which steadies a thin sample.
            own = 4 / (4 + particles.effective_size)
            masses = own * masses + (1 - own) * shares * masses.sum(axis=1, keepdims=True)
        order = np.argsort(-masses, axis=1)
        if self._is_joint:
            particles.states[:] = order.argsort(axis=1)[points, choices]
        best, second = (points, order[:, 0]), (points, order[:, 1])
        self.chances, self.rival_chances = masses[best], masses[second]
        self.rivals = pose.to_frame(modes.places[second])
        return modes.places[best], modes.variances[best]
