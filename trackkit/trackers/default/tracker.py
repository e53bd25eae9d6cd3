"""One frame of the default tracker: search if in doubt, predict, observe, filter, judge, learn."""

import math
from collections.abc import Mapping
from typing import Literal

import numpy as np
from numpy.random import Generator

from trackkit.appearance.convolution import Weights
from trackkit.appearance.size import SizeFilter
from trackkit.filters.engine import ParticleFilter
from trackkit.observe.background_motion import CameraMotion
from trackkit.trackers.base import PIXEL_SD, BoxEstimate, BoxTracker
from trackkit.trackers.default.appearance import Preparation
from trackkit.trackers.default.confidence import ConfidenceModel, measure_features
from trackkit.trackers.default.course import Course
from trackkit.trackers.default.fast_targets import FastTargetFinder
from trackkit.trackers.default.fusion import Fusion, filter_evidence
from trackkit.trackers.default.matching import PatchMatcher
from trackkit.trackers.default.migration import upgrade_state
from trackkit.trackers.default.model import Evidence, HybridModel
from trackkit.trackers.default.network import Candidates, find_candidates, shipped_weights
from trackkit.trackers.default.observer import STRONG_RESPONSE, Observation, Observer
from trackkit.trackers.default.odds import is_explained, weigh_by_response
from trackkit.trackers.default.pacing import frames_to_match, frames_to_skip, is_time_to_learn
from trackkit.trackers.default.redetection import Redetector
from trackkit.trackers.default.rivals import Rivals
from trackkit.trackers.default.scene_cuts import SceneCuts, is_same_scene
from trackkit.trackers.default.settings import HybridSettings
from trackkit.trackers.default.visibility import Visibility
from trackkit.types import Array, Box, Floats, Image, Mask

_FOUND_AFTER_CUT = 0.27  # The response that is needed in footage unlike the last seen.
_FOUND_LOG_ODDS = 3.0  # What the search's verdict counts for in the frame that it is made in.
_BLANK_RESPONSE = 0.02
_HIDDEN_ABOVE = 0.7  # The share of the particles that follow no candidate.
_LEARN_ABOVE = 0.7  # The share that must follow the chosen one.
_HIDDEN_STEP = 0.25  # In sizes: the random walk that stands for a hidden target's motion.
_DOUBT_WITH_TEMPLATE = 0.15  # The share of doubt that is left if the relit first frame fits.
_UNLIKELY = 0.6  # The confidence below which the search goes on as if nothing were in sight.
_BY_MOTION_ALONE = 0.7  # The confidence in a small, fast thing of the right colour.
_UNCONFIRMED = 0.8  # The highest confidence in a rival that has only just taken the box.
_OFF_COURSE_COST = 3.0  # What a claim loses for each size that the box is off a steady course.
_CLEARLY_STRONGER = 1.3  # A ratio of responses.
_LEAST_SIDE = 4  # Pixels.

SearchRequest = Literal["anywhere", "this column", "hidden in this column"]
"""Where a caller, who may know the target's bearing, wants the next frame to be searched."""


class HybridTracker(BoxTracker):
    """Follows one box. `docs/tracking.md` explains the method.

    Attributes:
        state: (6,) the mean of the particles that follow the chosen candidate, or follow none.
        size: The box's width and height, which stay as they were while the target is hidden.
        visibility: Whether the target is sure, unsure or hidden.
        age: The number of frames that were observed, and not merely matched.
        gap: The number of frames before the latest in which the box is now known to have been off.
        taken: (K, 4) the boxes in the next frame of other targets, which this one must leave alone.
        latest: The last network frame's `Observation` and `Cues`, which training collects.
    """

    settings_type = HybridSettings
    model_type: type[HybridModel] = HybridModel
    fusion_type: type[Fusion] = Fusion
    state_fields = {
        "observer": "observer",
        "size_filter": "size_filter",
        "camera": "camera",
        "fusion": "fusion",
        "matcher": "matcher",
        "model": "model",
        "filter": "filter",
        "redetector": "redetector",
        "course": "course",
        "rivals": "rivals",
        "fast_finder": "fast_finder",
        "confidence_model": "confidence_model",
        "state": "state",
        "size": "size",
        "sd": "sd",
        "confidence": "confidence",
        "age": "age",
        "hidden_for": "visibility.hidden_for",
        "unsure_for": "visibility.unsure_for",
        "needs_proof": "visibility.needs_proof",
        "doubt_was_cut": "visibility.was_cut",
        "steady_left": "_steady_left",
        "scene": "_cuts.scene",
        "is_cut": "_cuts.is_cut",
        "after_cut": "_cuts.was_cut_since_seen",
        "has_jumped": "has_jumped",
        "has_past": "_cuts.has_past",
        "request": "_request",
    }

    def __init__(
        self,
        image: Image,
        box: Box,
        settings: HybridSettings,
        rng: Generator,
        weights: Weights | None = None,
    ) -> None:
        """Learn the target in `box`. `weights` replace the shipped ones, for training."""
        self.settings, self._weights = settings, weights or shipped_weights()
        centre, self.size = np.array(box.centre), np.array([box.w, box.h], float)
        self._first_size, self._frame_size = self.size, np.array(image.shape[1::-1], float)
        self.observer = Observer(image, centre, self.size, settings, self._preparation())
        first = self.observer.first_window
        self.size_filter = SizeFilter(
            first.grey, *first.in_picture(centre, self.size), self.size, settings.size
        )
        self.camera = CameraMotion(image)
        self.fusion = self.fusion_type(self.size, settings.network.weight)
        self.model = self.model_type(first, self.size, settings)
        self.state = self.model.at_rest(centre, self.size)
        self.filter = ParticleFilter(self.model, self.state, settings, rng)
        self.redetector = Redetector(self.observer, centre, self.size, self._weights)
        self.matcher, self.course = PatchMatcher(), Course(centre, self.size)
        self.rivals = Rivals(
            image, self.course, self.observer, self.redetector, settings, self._weights
        )
        self.fast_finder = FastTargetFinder(image, centre, self.size)
        self.confidence_model = ConfidenceModel(self._weights)
        self.sd, self.confidence = np.full(2, PIXEL_SD), 1.0
        self.age, self.visibility = 0, Visibility()
        self._cuts = SceneCuts(self.camera.thumbnail, self._is_same_scene)
        self._request: SearchRequest = "anywhere"
        self.gap, self.taken = 0, np.zeros((0, 4))
        self._steady_left = 0  # The frames for which the network may still be left out.
        self.has_jumped = False  # Whether the box was put here, and no frame has confirmed it.

    def _preparation(self) -> Preparation | None:
        """Return what is done to each window before the cues see it, which here is nothing."""
        return None

    def restore(self, arrays: Mapping[str, Array], prefix: str = "") -> None:
        """Take on a saved state, of this checkpoint version or of an earlier one."""
        super().restore(upgrade_state(arrays, prefix, self.save(prefix)), prefix)

    def update(self, image: Image) -> BoxEstimate:
        """Find the target in the next picture."""
        self.gap = 0
        if not (self.matcher.frames_left and self._matching_step(image)):
            self._full_step(image)
        self._look_for_fast_target(image)
        self._request, search = "anywhere", self.settings.search
        status, confidence = self.visibility.end_frame(self.confidence, self._cuts.is_cut, search)
        particles = None if self.visibility.is_hidden else self.filter.particles.states[:, :2]
        box, (sd_x, sd_y) = Box.around(*self.state[:2], *self.size), self.sd.tolist()
        return BoxEstimate(status, confidence, box, sd_x, sd_y, particles=particles)

    def _full_step(self, image: Image) -> None:
        """Observe a frame, by the filters alone if that will do, and plan the frames to match."""
        self.age += 1
        self._search(image)
        self.model.size, least = self.size, 0
        if not (self._steady_left and self._filters_step(image)):
            self._network_step(image)
        elif self._steady_left > 1 and self.confidence_model.usual_response > STRONG_RESPONSE:
            least = 1
        growth = math.log(self.size.prod() / self.model.size.prod()) / 2
        frames = frames_to_match(growth, self.visibility.is_hidden, self.settings) * (self.age > 1)
        self.matcher.remember(image, self.state[:2], self.size, max(frames, least))

    @property
    def has_something(self) -> bool:
        """Whether the particles follow some candidate."""
        return not self.visibility.is_hidden

    @property
    def predicted_box(self) -> Box:
        """Where the box is expected in the next frame."""
        return Box.around(*self.model.predict(self.state)[:2], *self.size)

    @property
    def claim(self) -> float:
        """How well the followed thing fits this target's colours and course. Higher is better."""
        off_course = np.hypot(*(self.state[:2] - self.course.centre)) / np.sqrt(self.size.prod())
        return self.rivals.likeness - _OFF_COURSE_COST * self.course.steadiness * float(off_course)

    def _is_taken(self, centres: Floats, sizes: Floats) -> Mask:
        """Tell which of some (K, 2) or (2,) places another target's box explains."""
        return is_explained(centres, sizes, self.taken, parts_too=self.visibility.is_hidden)

    def confine(self) -> None:
        """Restrict the next frame's search to the current x."""
        if self._request == "anywhere":
            self._request = "this column"

    def steer(self, centre: Floats, size: Floats) -> None:
        """Treat the target as hidden at `centre`, and search only that column in the next frame."""
        if not self.visibility.is_hidden:
            self._become_unsure()
            self.observer.appearance.restore(self.redetector.appearance.save())
        self.visibility.become_long_hidden()
        self._request, self.redetector.size = "hidden in this column", size
        self._restart(centre, size)

    def jump_to(self, centre: Floats, size: Floats) -> None:
        """Go on from another place, for which no motion up to the next frame is known."""
        self._restart(centre, size)
        self.visibility.note_candidate(was_chosen=True)
        self.has_jumped = True
        self._cuts.has_past = False

    def _restart(self, centre: Floats, size: Floats) -> None:
        self.size, self.state, self._steady_left = size, self.model.at_rest(centre, size), 0
        self.matcher.frames_left = 0
        self.course.restart(centre, size)
        self.filter.restart(self.state)
        if not self.settings.size.aspect:
            self.size = self._bounded_size()

    def _search(self, image: Image) -> None:
        """Look elsewhere. A find discards all that was learned since the target was last sure."""
        redetector, windows = self.redetector, self.settings.search.windows
        if self.visibility.is_sure and not redetector.is_provisional:
            return
        if not self.visibility.is_hidden and self.confidence > _UNLIKELY:
            if not redetector.is_provisional and self._request == "anywhere":
                return  # What has been followed all along is likelier than any look-alike.
            windows = min(windows, int(self.age % 3 == 0))
        if self._request != "anywhere":
            is_steered = self._request == "hidden in this column"
            found = redetector.search_column(image, windows, self.state[0], is_steered)
        else:
            followed = None if self.visibility.is_hidden else (self.state[:2], self.size)
            found = redetector.search(image, windows, followed, self.filter.rng)
        if not found or self._is_taken(found.centre, found.size):
            return
        if found.recognition > _FOUND_AFTER_CUT or not self._cuts.is_cut:
            self.gap = 0 if self._cuts.was_cut_since_seen else self.visibility.unsure_for - 1
            self.observer.appearance.restore(redetector.memory.save())
            self.jump_to(found.centre, found.size)

    def _observe(self, image: Image, state: Floats) -> Observation:
        predicted = self.model.predict(state)[:2].clip(0, self._frame_size)
        return self.observer.observe(image, predicted, self.size)

    def _matching_step(self, image: Image) -> bool:
        """Move all the particles as the box's patch has moved, unless it is not found."""
        predicted = self.model.predict(self.state)
        centre = (
            predicted[:2]
            if self.visibility.is_hidden
            else self.matcher.find(image, predicted[:2], self.size)
        )
        self.matcher.frames_left -= 1
        if centre is None:
            return False
        state = self.model.stepped(predicted, centre.clip(0, self._frame_size) - predicted[:2])
        self.filter.particles.states += state - self.state
        self.state = state
        self._end_motion(not self.visibility.is_hidden)
        return True

    def _end_motion(self, is_seen: bool) -> None:
        """Add the frame's state to the course, and leave the camera's motion behind."""
        centre, size = self.state[:2], np.exp(self.state[2:4])
        self.course.update(self.model.camera, centre if is_seen else None, size)
        self.rivals.advance(self.model.camera)
        self.model.end_frame()

    def _filters_step(self, image: Image) -> bool:
        """Follow a steady target by the correlation filters alone, unless the response is weak."""
        observation = self._observe(image, self.state)
        is_weak = observation.response < self.settings.network.steady_above
        if is_weak or self._is_taken(observation.proposal, self.size):
            return False
        self._steady_left -= 1
        measured, spectra = self._measure_box(observation)
        self._run_filter(filter_evidence(observation, measured))
        before, self.size = self.size, self._bounded_size()
        self.size_filter.learn(spectra, np.log(self.size / before))
        self._learn(observation)
        return True

    def _measure_box(self, observation: Observation) -> tuple[Floats, Floats]:
        """Return the filters' x, y, log width and log height, and the size filters' spectra."""
        window = observation.window
        spectra = self.size_filter.spectra(
            window.grey, *window.in_picture(observation.proposal, self.size)
        )
        log_size = np.log(self.size) + self.size_filter.find(spectra)
        return np.concatenate([observation.proposal, log_size]), spectra

    def _measure_camera(self, image: Image) -> Floats | None:
        """Give the model the camera's motion, and return that since the last network frame."""
        previous = self.camera.thumbnail
        motion = self.camera.update(image, self.state[:2], self.size)
        was_cut = self._cuts.is_cut
        is_known = self._cuts.update(previous, self.camera.thumbnail)
        if self._cuts.is_cut:
            self.rivals.forget()
        if was_cut:  # Other footage says nothing of the target, so wait where it was last seen.
            self._restart(self.redetector.centre, self.size)
        forward = np.linalg.inv(motion) if is_known else None
        self.model.measure_camera(forward)
        if forward is None:
            return None
        self.redetector.centre = (forward @ (*self.redetector.centre, 1))[:2]
        if self.has_something:
            self._discount_camera(image)
        return motion

    def _discount_camera(self, image: Image) -> None:
        """Take off the camera's motion in the frames in which the box has already followed it."""
        drift, followed = self.model.camera_drift(self.state[:2]), self.state.copy()
        self.model.discount(followed, drift)
        if (np.abs(followed[:2] - self.state[:2]) > self.size / 2).any():
            jerked, drifted = (self._observe(image, state) for state in (self.state, followed))
            if jerked.response > _CLEARLY_STRONGER * drifted.response:
                return  # All of that motion came in this frame.
        self.state = followed
        self.model.discount(self.filter.particles.states, drift)
        self.course.discount(drift, self.model.frames_measured - 1)

    def _is_same_scene(self, thumbnail: Image, earlier: Image) -> bool:
        return is_same_scene(thumbnail, earlier)

    def _network_step(self, image: Image) -> None:
        """Weigh the network's candidates, and choose the one that most particles follow."""
        motion, self._steady_left = self._measure_camera(image), 0
        observation = self._observe(image, self.state)
        cues = self.observer.cues(observation, motion, self.course.expected_box(self.model.camera))
        self.latest, share = (observation, cues), self.observer.appearance.share
        candidates = find_candidates(cues, observation.window, share, self._weights)
        self._revise_odds(image, observation, candidates)
        boxes = candidates.boxes
        candidates.log_odds[self._is_taken(boxes[:, :2], np.exp(boxes[:, 2:]))] = -np.inf
        measured, spectra = self._measure_box(observation)
        usual = self.confidence_model.usual_long_term_response
        evidence = self.fusion.fuse(observation, candidates, measured, self.model, usual)
        shares, chosen = self._run_filter(evidence)
        is_new, self.has_jumped = self.has_jumped or self.visibility.is_long_hidden, False
        if chosen is None:
            self.rivals.weigh(image, self.state[:2], self.size, None, observation.response)
            self._hide()
        else:
            before, self.size = self.size, self._bounded_size()
            growth, centre = np.log(self.size / self._first_size), self.state[:2]
            similarity = self.observer.appearance.colour_similarity(observation.window, centre)
            seen = observation, cues, candidates, chosen, shares, measured
            features = measure_features(*seen, self.state, growth, similarity)
            self.rivals.weigh(image, centre, self.size, features, observation.response)
            threats = self.rivals.suspicion, self.rivals.chance
            self.confidence_model.update(features, threats, is_new, self._cuts.was_cut_since_seen)
            self._show(observation, shares[chosen])
            self.redetector.review(is_new, observation, centre)
            if shares[chosen] > _LEARN_ABOVE:
                self._learn(observation)
                if (np.abs(centre - observation.proposal) < 0.25 * before).all():
                    self.size_filter.learn(spectra, np.log(self.size / before))
            if self.visibility.is_sure:
                self._steady_left = frames_to_skip(features, self.age, self.settings)
            elif self.confidence > _UNLIKELY:
                self._steady_left = min(frames_to_skip(features, self.age, self.settings), 1)
        self.observer.history.advance(cues, self.state[:2], self.size, chosen is not None)
        self._look_for_rival(image)

    def _look_for_rival(self, image: Image) -> None:
        """Pass the box to a rival that has won, or else note the course that it may yet leave."""
        appearance = self.observer.appearance if self.visibility.is_sure else self.redetector.memory
        rival = self.rivals.look(image, appearance, self.confidence, self.filter.rng)
        if rival and not self._is_taken(rival.centre, rival.size):
            self._pass_to(rival.centre, rival.size, rival.velocity)
            self.confidence, self.gap = min(rival.chance, _UNCONFIRMED), rival.age - 1
        elif self.has_something:
            self.rivals.remember(self.confidence)
            self._steady_left *= not self.rivals.looks

    def _look_for_fast_target(self, image: Image) -> None:
        """Pass a box in doubt to what moves like its target, unless it is on that already."""
        is_sure, may_search = self.visibility.is_sure, self.settings.search.windows > 0
        if may_search and not (is_sure or self._cuts.is_cut):
            seen = self.fast_finder.find(image)
            if seen and not self._is_taken(seen.centre, self.size):
                if not self.has_something or (abs(seen.centre - self.state[:2]) > self.size).any():
                    self.gap = self.visibility.unsure_for - 1
                    self._pass_to(seen.centre, self.size, seen.velocity)
                    self.confidence = _BY_MOTION_ALONE
                self.state[4:6] = self.filter.particles.states[:, 4:6] = seen.velocity
        velocity = self.state[4:6] if is_sure else None
        self.fast_finder.update(image, self.state[:2], self.size, velocity)

    def _pass_to(self, centre: Floats, size: Floats, velocity: Floats) -> None:
        """Put the box on another thing. It is not `tracked` until a further frame confirms it."""
        self._become_unsure()
        self.observer.appearance.restore(self.redetector.appearance.save())
        self.jump_to(centre, size)
        self.course.restart(centre, size, velocity)
        self.sd = size / 2
        self.state[4:6] = self.filter.particles.states[:, 4:6] = velocity

    def _revise_odds(self, image: Image, observation: Observation, candidates: Candidates) -> None:
        """Revise the odds after a jump, a cut or a long absence, or by the response."""
        log_odds = candidates.log_odds
        if self.has_jumped:
            log_odds[0] = max(log_odds[0], _FOUND_LOG_ODDS)
        elif observation.response < (_FOUND_AFTER_CUT if self._cuts.is_cut else _BLANK_RESPONSE):
            log_odds[:] = -np.inf
        elif self.visibility.is_long_hidden and log_odds[0] > -2:
            by_appearance = self.redetector.check(image, candidates.boxes[0, :2], self.size).score
            log_odds += (by_appearance - log_odds[0]) / 2 - 1
        else:
            usual = self.confidence_model.usual_response
            weigh_by_response(candidates, observation, self.size, usual)

    def _run_filter(self, evidence: Evidence) -> tuple[Floats, int | None]:
        """Step the particles, and set `state` from those that follow the likeliest candidate.

        Returns:
            The share of the particles on each candidate, and the chosen one's index, or None if
            most follow none.
        """
        particles = self.filter.step(evidence)
        terms = self.model.terms(particles.states, evidence)
        memberships = terms * (particles.weights / terms.sum(axis=1))[:, None]
        shares = memberships.sum(axis=0)
        chosen = -1 if shares[-1] > _HIDDEN_ABOVE else int(shares[:-1].argmax())
        self.state = memberships[:, chosen] @ particles.states / shares[chosen]
        inside = self.state[:2].clip(0, self._frame_size)
        particles.states[:, :2] += inside - self.state[:2]
        self.state[:2] = inside
        self._end_motion(chosen >= 0)
        return shares[:-1], None if chosen < 0 else chosen

    def _bounded_size(self) -> Floats:
        """Hold the state's size to its limits, in the particles too, and return it."""
        settings, growth = self.settings.size, self.state[2:4] - np.log(self._first_size)
        pull = settings.aspect_pull if settings.aspect else 1
        size = np.exp(self.state[2:4] - pull * (growth - growth.sum() / 2))
        largest = np.maximum(1.2 * self._frame_size, self._first_size)
        size = size.clip(np.minimum(_LEAST_SIDE, self._first_size), largest)
        self.filter.particles.states[:, 2:4] += np.log(size) - self.state[2:4]
        self.state[2:4] = np.log(size)
        return size

    def _show(self, observation: Observation, share: float) -> None:
        """Record that a candidate was chosen in this frame, by that `share` of the particles."""
        self.confidence = self._judge(observation, share)
        if not (self.gap or self._cuts.was_cut_since_seen):
            self.gap = self.visibility.hidden_for
        self.visibility.note_candidate(was_chosen=True)
        self.sd = np.hypot(self.confidence_model.sd(self.size), PIXEL_SD)
        self._cuts.accept_scene()
        if self.confidence >= self.settings.search.tracked_above:
            self.visibility.become_sure()
        else:  # This may not be the target, which may then have wandered as a hidden one does.
            self._become_unsure()
            walk = _HIDDEN_STEP * np.sqrt(
                self.size.prod() * self.visibility.unsure_for * (1 - self.confidence)
            )
            self.sd = np.minimum(np.hypot(self.sd, walk), self._frame_size / 2 + PIXEL_SD)

    def _judge(self, observation: Observation, share: float) -> float:
        """Return the confidence in a candidate that this `share` of the particles follow."""
        confidence = min(self.confidence_model.confidence, float(share))
        template, window = self.settings.template, observation.window
        # Changing light spoils the colour cues, but not the relit template.
        if (
            template.weight
            and self.model.template_similarity(window, self.state[None]) > template.least
        ):
            return 1 - (1 - confidence) * _DOUBT_WITH_TEMPLATE
        return confidence

    def _hide(self) -> None:
        """Record that no candidate was chosen in this frame."""
        self._become_unsure()
        # A target that has been steady is likelier to go on so than to slow down.
        shift = self.course.steadiness * (
            self.course.centre.clip(0, self._frame_size) - self.state[:2]
        )
        self.state[:2] += shift
        self.filter.particles.states[:, :2] += shift
        self.confidence *= 0.9 if self.visibility.is_hidden else 0.7
        self.visibility.note_candidate(was_chosen=False)
        grown = np.hypot(self.sd, _HIDDEN_STEP * np.sqrt(self.size.prod()))
        self.sd = np.minimum(grown, self._frame_size / 2 + PIXEL_SD)

    def _become_unsure(self) -> None:
        if self.visibility.is_sure:
            self.redetector.remember(self.state[:2].copy(), self.size)
            self.visibility.become_unsure()

    def _learn(self, observation: Observation) -> None:
        if is_time_to_learn(observation.response, self.age, self.settings):
            is_sure = self.visibility.is_sure and not self.redetector.is_provisional
            self.observer.learn(observation, self.state[:2], is_sure)
