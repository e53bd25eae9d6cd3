"""Following one face: the box tracker, checked by the face finder and by earlier views."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from trackkit.appearance.gallery import Gallery
from trackkit.observe.cascades import has_cascades
from trackkit.observe.faces import Face, find_faces, look_closely
from trackkit.trackers.base import BoxEstimate, BoxTracker
from trackkit.trackers.face.drift import Drift
from trackkit.trackers.face.lit_box import LitBoxTracker
from trackkit.trackers.face.settings import FaceSettings
from trackkit.types import Box, Floats, Image, Status

_LEAST_VOTES = 8  # At a box that probably holds a face, far fewer are needed than in a scan.
_TRIED_ANGLES = (0, 25, 0, -25)  # From the start angle, in turn, while the finder sees no face.
_ABSENT_AFTER = 8  # Frames in which nothing is seen. Whatever comes next may be someone else.
_UNSEEN_BELOW = 0.3  # A confidence at which the box is probably on something else.
_LEAP = 1.5  # In box sides: a step in one frame, after which it may be someone else too.
_FAMILIAR_SHARE = 0.75  # Of `same_face_above`. Most strangers' faces correlate less than that.
_LEARN_EVERY = 15  # Frames between views that are offered to the gallery.
_SCAN_EVERY = 10  # Frames between scans of the whole picture for a face that is in doubt.
_NEARBY = 2  # In face sides, each way.
_SCAN_SIZES = np.array([0.5, 2])  # In the face's last sides.
_UNRECOGNISED = 0.25  # About this share of a known face's views match none of its earlier ones.


class FaceTracker(BoxTracker):
    """Follows one face. On a box that holds no face, it is only the `LitBoxTracker`.

    Attributes:
        face: Where the finder would now see the face.
        is_recognised: False from an absence until what is followed matches the gallery.
        doubted_for: The number of frames in a row that were not `tracked`.
    """

    settings_type = FaceSettings
    columns = LitBoxTracker.columns
    state_fields = {
        "box_tracker": "_box_tracker",
        "drift": "_drift",
        "gallery": "_gallery",
        "age": "_age",
        "misses": "_misses",
        "misses_in_a_row": "_misses_in_a_row",
        "unseen_for": "_unseen_for",
        "has_face": "_has_face",
        "is_recognised": "is_recognised",
        "doubted_for": "doubted_for",
    }

    def __init__(
        self,
        image: Image,
        box: Box,
        settings: FaceSettings,
        rng: Generator,
        found: Face | None = None,
    ) -> None:
        """Learn the target in `box`, which the user drew unless the finder `found` it."""
        self._settings, self._box_tracker = settings, LitBoxTracker(image, box, settings, rng)
        self._drift = Drift(found, np.array(box.centre), self._box_tracker.size)
        self._has_face = found is not None
        self._start_angle = found.angle if found else 0.0
        self._is_covered = bool(found and found.is_covered)
        self._refind_every = settings.refind_every * has_cascades()
        self._age = self._misses = self._misses_in_a_row = self._unseen_for = self.doubted_for = 0
        self.is_recognised = True
        if self._refind_every and not found:
            self._look(image)
        self._gallery = Gallery(image, self.face.centre, self.face.side)

    @property
    def face(self) -> Face:
        """The face that the finder should see at the box."""
        return self._drift.expected_face(self._box_tracker.state[:2], self._box_tracker.size)

    @property
    def has_something(self) -> bool:
        """Whether it follows something in the picture that may be its own face."""
        return self._box_tracker.has_something and self.is_recognised

    def first(self, box: Box) -> BoxEstimate:
        """Return the start box, under a light whose level is 1."""
        return replace(super().first(box), extras={"light": 1.0, "gell": 0.0})

    def update(self, image: Image) -> BoxEstimate:
        """Find the face in the next picture."""
        tracker, every = self._box_tracker, self._refind_every
        self._age += 1
        if every and self._has_face and self._age % _SCAN_EVERY == 0:
            self._scan(image)
        before = tracker.state[:2].copy()
        estimate = tracker.update(image)
        self._drift.advance(is_sure=tracker.visibility.is_sure)
        if self._has_face and self._may_be_another(image, before):
            self.is_recognised, self._unseen_for = False, 0
        if tracker.has_something and not self.is_recognised:
            self.is_recognised = self.recognises(image, self.face)
        if not self.has_something:
            return self._judged(estimate)
        seen = None
        interval = every if tracker.visibility.is_sure else max(every // 4, 1)
        if every and self._age % interval == 0:
            seen = self._look(image)
        if seen and (tracker.visibility.is_sure or self._is_familiar(image, seen)):
            estimate = tracker.confirm(estimate)
        if tracker.visibility.is_sure and self._age % _LEARN_EVERY == 0:
            view = seen or self.face  # So some views fit the finder's squares, and some the box.
            self._gallery.learn(image, view.centre, view.side)
        return self._judged(estimate)

    def recognises(self, image: Image, face: Face) -> bool:
        """Tell whether a face looks like the one that is followed, in any of its earlier views."""
        return self.similarity(image, face) >= self._settings.same_face_above

    def similarity(self, image: Image, face: Face) -> float:
        """Return a face's best correlation with the earlier views, from 0 to 1."""
        return max(self._gallery.similarity(image, face.centre, face.side), 0.0)

    def move_to(self, face: Face) -> None:
        """Go on from a face that has been recognised."""
        self._box_tracker.jump_to(*self._drift.box_for(face, self._box_tracker.size))
        self.is_recognised, self._unseen_for = True, 0

    def _may_be_another(self, image: Image, before: Floats) -> bool:
        """Tell whether the box has leapt from `before`, or the face has been long out of sight."""
        tracker = self._box_tracker
        margins = np.minimum(tracker.state[:2], image.shape[1::-1] - tracker.state[:2])
        is_at_edge = (margins < tracker.size / 10).any()
        if tracker.visibility.is_hidden or is_at_edge or tracker.confidence < _UNSEEN_BELOW:
            self._unseen_for += 1
        elif tracker.visibility.is_sure:
            self._unseen_for = 0
        has_leapt = (np.abs(tracker.state[:2] - before) > _LEAP * tracker.size).any()
        return bool(has_leapt) or self._unseen_for == _ABSENT_AFTER

    def _is_familiar(self, image: Image, face: Face) -> bool:
        """Tell whether a face at a box that has not left it is like enough to end a doubt."""
        least = _FAMILIAR_SHARE * self._settings.same_face_above
        return any(self.similarity(image, place) >= least for place in (face, self.face))

    def _look(self, image: Image) -> Face | None:
        """Look for a face at the box. If there is one, correct the drift by it, and return it."""
        angle = self._start_angle + _TRIED_ANGLES[self._misses % len(_TRIED_ANGLES)]
        guess = self.face._replace(angle=angle, is_covered=self._is_covered)
        face = look_closely(image, guess, quick=True)
        if face is None or face.votes < _LEAST_VOTES:
            self._misses += 1
            self._misses_in_a_row += 1
            return None
        self._drift.update(face, self._box_tracker.state[:2], self._box_tracker.size)
        self._has_face, self._misses_in_a_row = True, 0
        return face

    def _scan(self, image: Image) -> None:
        """Go to the face, if it is recognised elsewhere than at the box.

        A track that is in doubt is sought in the whole picture. One that seems sure, while the
        finder sees no face at it, may have slid off, and is sought nearby.
        """
        here, corner = self.face, np.zeros(2)
        part = image
        if self.doubted_for < _SCAN_EVERY:
            if self._misses_in_a_row < 2 or self._age % (2 * _SCAN_EVERY):
                return
            reach = _NEARBY * here.side
            left, top, right, bottom = (
                np.r_[here.centre - reach, here.centre + reach].clip(0).astype(int)
            )
            part, corner = image[top:bottom, left:right], np.array([left, top])
        for found in find_faces(part, tuple(_SCAN_SIZES * here.side)) if part.size else ():
            face = found._replace(centre=found.centre + corner)
            gaps = np.r_[(face.centre - here.centre) / here.side, np.log(face.side / here.side)]
            is_at_box = self.has_something and np.abs(gaps).max() < 1 / 3
            if not is_at_box and self.recognises(image, face):
                self.move_to(face)
                return

    def _judged(self, estimate: BoxEstimate) -> BoxEstimate:
        """Take the drift off the box, and withhold `tracked` from a face that is not recognised."""
        centre, size = self._drift.corrected(self._box_tracker.state[:2], self._box_tracker.size)
        estimate = replace(estimate, box=Box.around(*centre.tolist(), *size.tolist()))
        is_tracked = estimate.status == "tracked" and self.is_recognised
        self.doubted_for = 0 if is_tracked else self.doubted_for + 1
        if self.is_recognised:
            return estimate
        is_lost = estimate.status == "lost" or self.doubted_for > self._settings.search.lost_after
        status: Status = "lost" if is_lost else "occluded"
        sd_x, sd_y = np.maximum((estimate.sd_x, estimate.sd_y), size).tolist()
        confidence = estimate.confidence * _UNRECOGNISED
        return replace(estimate, status=status, confidence=confidence, sd_x=sd_x, sd_y=sd_y)
