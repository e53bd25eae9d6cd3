"""Choosing the faces of a run: the user's boxes, the most prominent face, or every face."""

import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import combinations
from typing import Any, Self

import numpy as np

from trackkit.appearance.gallery import Gallery
from trackkit.errors import CallError, option
from trackkit.geometry.boxes import overlap
from trackkit.observe.faces import Face, find_faces
from trackkit.state import StateMismatchError, require_keys
from trackkit.trackers.face.one_face import FaceTracker
from trackkit.trackers.face.settings import FaceSettings
from trackkit.trackers.first_face import first_faces
from trackkit.trackers.multi_box import MultiBoxTracker
from trackkit.trackers.protocol import InputValues, Setup
from trackkit.types import Array, Box, Frame

_SCAN_EVERY = 15  # Frames between scans for new faces.
_SLOW_SCAN_EVERY = 60  # The same, where a new face would only earn a warning.
_THOROUGH_SCAN_EVERY = 60
_MOVED_BY = 0.06  # In face sides. A living head moves this far within moments.
_STILL_TOO_LONG = 150  # Frames.
_UNCHANGED_ABOVE = 0.8  # The correlation with the first frame of a place where nobody has come.
_SAME_BOX_ABOVE = 0.6  # An overlap.
_MOST_ASLEEP = 32

log = logging.getLogger(__name__)


@dataclass
class FoundTrack:
    """A track that the face finder started.

    Attributes:
        frame: The index of its first frame.
        face: The fields of its first `Face`, with the centre as a list.
        has_moved: Whether it has ever left that place.
        is_asleep: Whether it has no rows until a scan recognises its face again.
    """

    frame: int
    face: list[Any]
    has_moved: bool = False
    is_asleep: bool = False

    @property
    def first_face(self) -> Face:
        """The face from which it started."""
        return Face(np.array(self.face[0]), *self.face[1:])


class FacesTracker(MultiBoxTracker):
    """Follows the user's boxes as any box tracker does. With none, it finds faces as it goes."""

    box_tracker = FaceTracker
    settings_type = FaceSettings
    columns = FaceTracker.columns
    state_fields = {"trackers": "trackers", "next_track": "_next_track", "warned": "_has_warned"}
    trackers: list[FaceTracker]  # type: ignore[assignment]

    @classmethod
    def check(cls, settings: Any, inputs: InputValues) -> None:
        """Refuse `all_faces` together with marks, which choose the faces themselves."""
        if settings.all_faces and (inputs.get("boxes") or inputs.get("keyframes")):
            raise CallError(
                f"`all_faces` finds the faces itself, so it takes no {option('box')}, "
                f"{option('keyframes')} or {option('backward')}."
            )
        if not settings.all_faces:
            super().check(settings, inputs)

    @classmethod
    def start(cls, frame: Frame, setup: Setup) -> Self:
        """Start from the given boxes, or else from the faces in this frame."""
        if setup.inputs.get("boxes"):
            cls.check(setup.settings, setup.inputs)  # A run that goes backward is given its boxes.
            return super().start(frame, setup)
        faces = first_faces(frame, setup.footage, setup.settings.all_faces)
        tracker = cls(frame, [], setup)
        if not setup.settings.all_faces:
            faces, tracker._has_warned = faces[:1], len(faces) > 1
        for face in faces:
            tracker._add(frame, face)
        return tracker

    def __init__(self, frame: Frame, boxes: Sequence[Box], setup: Setup) -> None:
        super().__init__(frame, boxes, setup)
        self._first, self._next_track, self._has_warned = frame, len(boxes), False
        self._found: dict[int, FoundTrack] = {}

    def _is_awake(self, track: int) -> bool:
        return track not in self._found or not self._found[track].is_asleep

    def update(self, frame: Frame) -> None:
        """Update each face's tracker, and look for further faces when that is due."""
        super().update(frame)
        if not self._found or frame.damaged:
            return
        for track, tracker in zip(self.tracks, self.trackers, strict=True):
            found = self._found[track]
            distance = np.hypot(*(tracker.face.centre - found.first_face.centre))
            found.has_moved |= bool(distance > _MOVED_BY * found.first_face.side)
        age = frame.index - self._first.index
        if self._setup.settings.all_faces:
            self._end_tracks(frame)
            if age % _SCAN_EVERY == 0:
                self._follow_new_faces(frame, thorough=age % _THOROUGH_SCAN_EVERY == 0)
        elif not any(found.has_moved for found in self._found.values()):
            self._doubt_a_still_face(frame, age)
        elif age % _SLOW_SCAN_EVERY == 0 and not self._has_warned:
            self._warn_of_another_face(frame)

    def _add(self, frame: Frame, face: Face) -> None:
        track, self._next_track = self._next_track, self._next_track + 1
        self._found[track] = FoundTrack(frame.index, [face.centre.tolist(), *face[1:]])
        tracker = self._build_found(frame, track)
        self._append(track, tracker, face.box)
        if self._setup.settings.all_faces:
            message = "%s: track %d is the face at %s, found in frame %d."
            log.info(message, self._setup.footage.name, track, face.box, frame.index)

    def _build_found(self, frame: Frame, track: int) -> FaceTracker:
        face, rng = self._found[track].first_face, np.random.default_rng([self._setup.seed, track])
        return FaceTracker(frame.image, face.box, self._setup.settings, rng, face)

    def _other_faces(
        self, frame: Frame, least_side: float = 0, thorough: bool = False
    ) -> list[Face]:
        """Find the faces that no track is on."""
        taken = [
            tracker.face
            for track, tracker in zip(self.tracks, self.trackers, strict=True)
            if self._is_awake(track) and tracker.has_something
        ]
        faces = find_faces(frame.image, (least_side, np.inf), thorough)
        return [face for face in faces if not any(face.is_near(*other[:2]) for other in taken)]

    def _follow_new_faces(self, frame: Frame, thorough: bool) -> None:
        """Give each face that has no track to the absent one that knows it best, or a new one."""
        for face in self._other_faces(frame, thorough=thorough):
            similarities = {
                place: tracker.similarity(frame.image, face)
                for place, tracker in enumerate(self.trackers)
                if not (self._is_awake(self.tracks[place]) and tracker.has_something)
            }
            best = max(similarities, key=similarities.__getitem__, default=None)
            if best is None or similarities[best] < self._setup.settings.same_face_above:
                if face.is_clear:
                    self._add(frame, face)
                continue
            self.trackers[best].move_to(face)
            self._latest[best] = self.trackers[best].update(frame.image)
            self._found[self.tracks[best]].is_asleep = False

    def _end_tracks(self, frame: Frame) -> None:
        """Put to sleep the tracks that are lost, or are on another's face. Forget the oldest."""
        awake = [place for place, track in enumerate(self.tracks) if self._is_awake(track)]
        ended = [place for place in awake if self._latest[place].status == "lost"]
        following = [place for place in awake if self.trackers[place].has_something]
        for pair in combinations(following, 2):
            if overlap(*(np.array(self._latest[place].box) for place in pair)) > _SAME_BOX_ABOVE:
                trackers = (self.trackers[place] for place in pair)
                first, second = (each.similarity(frame.image, each.face) for each in trackers)
                ended.append(pair[first >= second])
        for place in ended:
            self._found[self.tracks[place]].is_asleep = True
        for track in [track for track in self.tracks if not self._is_awake(track)][:-_MOST_ASLEEP]:
            place = self.tracks.index(track)
            del self.tracks[place], self.trackers[place], self._latest[place], self._found[track]

    def _doubt_a_still_face(self, frame: Frame, age: int) -> None:
        """Follow a face that comes in, too, since the one that never moves may be a picture."""
        footage = self._setup.footage
        if age == _STILL_TOO_LONG:
            footage.warn(
                f"the face has not moved in {age} frames, so it may be a picture. Choose the face "
                f"with {option('box')}, or follow every face with {_all_faces_option()}."
            )
        if age % (_SCAN_EVERY if age < _STILL_TOO_LONG else _SLOW_SCAN_EVERY):
            return
        for face in (face for face in self._other_faces(frame) if face.is_clear):
            before = Gallery(self._first.image, face.centre, face.side)
            if before.similarity(frame.image, face.centre, face.side) < _UNCHANGED_ABOVE:
                self._add(frame, face)
                self._has_warned = True
                footage.warn(
                    "the first face has never moved, so it may be a picture. Another face came in "
                    f"at {face.box} by frame {frame.index}, and is track {self.tracks[-1]}."
                )
                return

    def _warn_of_another_face(self, frame: Frame) -> None:
        if any(
            face.is_clear for face in self._other_faces(frame, 0.8 * self.trackers[-1].face.side)
        ):
            self._has_warned = True
            self._setup.footage.warn(
                f"frame {frame.index} has another face, which is not followed. Follow every face "
                f"with {_all_faces_option()}."
            )

    def save(self, prefix: str = "") -> dict[str, Array]:
        """Save the trackers, and where each that the finder started began."""
        text = json.dumps({track: asdict(found) for track, found in self._found.items()})
        return super().save(prefix) | {f"{prefix}found": np.array(text)}

    def restore(self, arrays: Mapping[str, Array], prefix: str = "") -> None:
        """Start each found track again from its first frame, and then restore them all."""
        require_keys(arrays, f"{prefix}found")
        if found := json.loads(str(arrays[f"{prefix}found"])):
            started = dict(zip(self.tracks, self.trackers, strict=True))
            self._found = {int(track): FoundTrack(**fields) for track, fields in found.items()}
            self.tracks = list(self._found)
            self.trackers = [started.get(track) or self._rebuild(track) for track in self.tracks]
        super().restore(arrays, prefix)

    def _rebuild(self, track: int) -> FaceTracker:
        footage, index = self._setup.footage, self._found[track].frame
        if footage.is_rereadable and (frame := next(footage.frames_from(index, index + 1), None)):
            return self._build_found(frame, track)
        raise StateMismatchError(f"frame {index}, where track {track} began, cannot be read again")


def _all_faces_option() -> str:
    return option("set", "all_faces=true", python="changes={'all_faces': True}")
