"""PF-MT (Das 2010, Algorithm 10), with the default tracker's candidates as the motion's proposal.

A state is the default tracker's six numbers, and then the light's Legendre coefficients.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator

from trackkit.appearance.light_model import LightModel
from trackkit.filters.particles import Particles
from trackkit.observe.light import remove_light
from trackkit.observe.patches import grey, regions, sample
from trackkit.trackers.base import BoxEstimate
from trackkit.trackers.default.appearance import PIXELS, Preparation, Window
from trackkit.trackers.default.fusion import Fusion
from trackkit.trackers.default.model import Evidence, HybridModel
from trackkit.trackers.default.observer import Observation
from trackkit.trackers.default.scene_cuts import have_same_layout
from trackkit.trackers.default.tracker import HybridTracker
from trackkit.trackers.face.settings import FaceSettings
from trackkit.types import Floats, Image

LIGHT = slice(6, None)
_TEMPLATE_SIDE = 16
_LIGHT_SD = 1 / 6  # Of the blur that measures the light for the cues, in sizes.
_THUMBNAIL_LIGHT_SD = 6  # In a thumbnail's pixels.
_PIXELS_IF_UNWEIGHED = 30  # A template of no weight still measures the light.
_CONFIRMED_ODDS = 30.0  # How much likelier a face is seen at the target than off it.
_CONFIRMATION_FADING = 0.96  # In each frame, of the log of those odds.


class LitModel(HybridModel):
    """Adds the light to each particle, and weighs it by the template under that light.

    The template counts only in frames where it explains some candidate. In the others the face has
    turned or is covered, and it would mislead.
    """

    state_fields = {**HybridModel.state_fields, "light": "light"}

    def __init__(self, first: Window, size: Floats, settings: FaceSettings) -> None:
        super().__init__(first, size, settings)
        self._least = settings.template.least if settings.template.weight else np.inf
        self._window, self._plane = first, grey(first.filmed)
        picture = self._patches(np.r_[first.centre, np.log(size)][None])
        order, weight = settings.template.order, settings.template.weight
        self.light = LightModel(
            picture.reshape(_TEMPLATE_SIDE, -1),
            order,
            weight or _PIXELS_IF_UNWEIGHED,
            settings.light,
        )

    def at_rest(self, centre: Floats, size: Floats) -> Floats:
        """Return the state of a box that has no velocity, under the latest light."""
        return np.r_[super().at_rest(centre, size), self.light.light]

    def begin_frame(self, evidence: Evidence) -> None:
        """Take in a frame's window, before the particles move."""
        self._window, self._plane = evidence.window, grey(evidence.window.filmed)
        self.light.expect(self._patches(evidence.means))

    def sample_transition(self, previous: Floats, rng: Generator) -> Floats:
        """Draw a step of the motion and of the light."""
        states = super().sample_transition(previous, rng)
        states[:, LIGHT] = self.light.sample_transition(previous[:, LIGHT], rng)
        return states

    def propose(
        self, previous: Floats, observation: Evidence, rng: Generator
    ) -> tuple[Floats, Floats]:
        """Draw the motion from the candidates, and set the light to its mode there."""
        states, log_ratios = super().propose(previous, observation, rng)
        states[:, LIGHT] = self.light.mode(self._patches(states), previous[:, LIGHT])
        if self.light.explained > self._least:
            log_ratios += self.light.log_transition(states[:, LIGHT], previous[:, LIGHT])
        return states, log_ratios

    def log_likelihood(self, states: Floats, observation: Evidence) -> Floats:
        """Weigh states by the candidates, and by the template under each one's light."""
        total = np.log(self.terms(states, observation).sum(axis=1))
        if self.light.explained > self._least:
            total += self.light.log_likelihood(self._patches(states), states[:, LIGHT])
        return total

    def _patches(self, states: Floats) -> Floats:
        """Return the (N, pixels) grey levels under each state's box, as they were filmed."""
        boxes = regions(*self._window.in_picture(states[:, :2], np.exp(states[:, 2:4])))
        return sample(self._plane, boxes, _TEMPLATE_SIDE, _TEMPLATE_SIDE).reshape(len(states), -1)


class FaceFusion(Fusion):
    """Resists shrinking. As a head turns, the part of the face that is left looks like a whole."""

    scale_pull, scale_rate = 0.25, 0.0


class LitBoxTracker(HybridTracker):
    """Follows one box under changing light, and gives that light's level and gELL."""

    settings_type = FaceSettings
    model_type = LitModel
    fusion_type = FaceFusion
    columns = ("light", "gell")
    settings: FaceSettings
    model: LitModel
    state_fields = {**HybridTracker.state_fields, "confirmation": "_confirmation"}
    _confirmation = 0.0

    def _preparation(self) -> Preparation | None:
        sd = _LIGHT_SD * PIXELS / self.settings.window
        return partial(remove_light, sd=sd) if self.settings.remove_light else None

    def update(self, image: Image) -> BoxEstimate:
        """Find the target in the next picture."""
        self._confirmation *= _CONFIRMATION_FADING * self.has_something
        estimate, light = super().update(image), self.model.light
        return replace(estimate, extras={"light": light.level, "gell": light.gell})

    def confirm(self, estimate: BoxEstimate) -> BoxEstimate:
        """Take in that a face finder sees the target at the latest `estimate`, and revise that."""
        self.confidence_model.clear_doubts()
        self._confirmation = 1.0
        self.confidence = self._with_confirmation(self.confidence)
        if self.confidence < self.settings.search.tracked_above:
            return replace(estimate, confidence=self.confidence)
        self.visibility.become_sure()
        return replace(estimate, status="tracked", confidence=self.confidence)

    def _judge(self, observation: Observation, share: float) -> float:
        return self._with_confirmation(super()._judge(observation, share))

    def _with_confirmation(self, confidence: float) -> float:
        odds = confidence * _CONFIRMED_ODDS**self._confirmation
        return odds / (odds + 1 - confidence)

    def _is_same_scene(self, thumbnail: Image, earlier: Image) -> bool:
        """Tell a cut from a change of light, which alters the colours and the layout too."""
        unlit = (remove_light(image, _THUMBNAIL_LIGHT_SD) for image in (thumbnail, earlier))
        return super()._is_same_scene(thumbnail, earlier) or have_same_layout(*unlit)

    def _matching_step(self, image: Image) -> bool:
        """Match the patch only under steady light, which such a frame does not measure."""
        gain = self.matcher.gain(image, self.model.predict(self.state)[:2], self.size)
        if self.model.light.is_changing or abs(gain - 1) > self.settings.light.step_sd / 2:
            self.matcher.frames_left = 0
            return False
        return super()._matching_step(image)

    def _run_filter(self, evidence: Evidence) -> tuple[Floats, int | None]:
        self.model.begin_frame(evidence)
        shares, chosen = super()._run_filter(evidence)
        posterior = self.filter.particles
        self.model.light.end_frame(Particles(posterior.states[:, LIGHT], posterior.log_weights))
        return shares, chosen
