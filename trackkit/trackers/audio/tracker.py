"""The `audio_video` tracker (Sankaranarayanan 2009, ch. 5).

Its targets are those that the user boxed, or else moving blobs that lie on a new bearing.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from trackkit.detect.motion import MotionDetector, MotionDetectorSettings
from trackkit.detect.protocol import Detections
from trackkit.geometry.boxes import intersection_area
from trackkit.geometry.cameras import Camera
from trackkit.state import require_keys
from trackkit.trackers.audio.acoustic import advance, wrap_angle
from trackkit.trackers.audio.colocated import ColocatedArray
from trackkit.trackers.audio.coupling import Coupling
from trackkit.trackers.audio.remote import RemoteArray
from trackkit.trackers.audio.series import BearingSeries
from trackkit.trackers.audio.startup import (
    check_inputs,
    is_array_remote,
    load_bearings,
    place_sensors,
)
from trackkit.trackers.audio.target import COLUMNS, AudibleTarget, AudioVideoSettings
from trackkit.trackers.marks import check_boxes_inside
from trackkit.trackers.protocol import InputValues, Setup, Tracker
from trackkit.types import Array, Box, Estimate, Floats, Frame

_NEW_SOURCE_SECONDS = 0.8  # A new source is looked for in this span of bearings.
_MAX_TARGETS = 12


class AudioVideoTracker(Tracker):
    """Follows each target by picture and by sound."""

    settings_type = AudioVideoSettings
    columns = COLUMNS
    state_fields = {"ids": "ids", "born": "next_id", "time": "time", "targets": "targets"}

    @classmethod
    def check(cls, settings: Any, inputs: InputValues) -> None:
        """Refuse inputs that give no bearings, or give them twice."""
        check_inputs(inputs)

    @classmethod
    def unused_keys(cls, settings: Any, inputs: InputValues) -> dict[str, str]:
        """Name the keys that a calibration replaces, and `find_face`."""
        unused = super().unused_keys(settings, inputs) | {"find_face": "as sound starts a target"}
        if "calibrations" in inputs:
            unused["field_of_view"] = "with a calibration, which gives it"
        return unused

    @classmethod
    def start(cls, frame: Frame, setup: Setup) -> Self:
        """Load the bearings, and learn the background if no box was given."""
        boxes, motion = setup.inputs.get("boxes", ()), None
        check_boxes_inside(boxes, frame, setup.footage.name)
        camera, array = place_sensors(frame, setup)
        series = load_bearings(frame, setup, camera, array)
        if not boxes:
            motion = MotionDetector(
                frame,
                Setup(MotionDetectorSettings(), InputValues({}, {}), setup.footage, setup.seed),
            )
        return cls(frame, boxes, motion, camera, array, series, setup.settings, setup.seed)

    def __init__(
        self,
        start: Frame,
        boxes: Sequence[Box],
        motion: MotionDetector | None,
        camera: Camera,
        array: Floats,
        series: BearingSeries,
        settings: AudioVideoSettings,
        seed: int,
    ) -> None:
        """Start a target at each box. Without boxes, the blobs of `motion` start them."""
        self.motion, self.camera, self.array, self.series = motion, camera, array, series
        self.settings, self._seed, self._start = settings, seed, start
        self.targets: list[AudibleTarget] = []
        self.ids, self.next_id, self.time = np.zeros(0, int), 0, start.time
        if motion:
            self.state_fields = {**self.state_fields, "view": "motion"}
        for box in boxes:
            self._add(start, box)

    def restore(self, arrays: Mapping[str, Array], prefix: str = "") -> None:
        """Rebuild the saved targets before restoring them, since targets come and go."""
        require_keys(arrays, f"{prefix}ids")
        self.targets = []
        for n in range(len(arrays[f"{prefix}ids"])):
            keys = [f"{prefix}targets.{n}.{name}" for name in ("first_picture", "first_box")]
            require_keys(arrays, *keys)
            picture, box = (arrays[key] for key in keys)
            self._add(Frame(0, 0.0, picture), Box(*box.tolist()))
        super().restore(arrays, prefix)

    def _make_coupling(self) -> Coupling:
        if is_array_remote(self.camera, self.array):
            return RemoteArray(self.camera, self.series, self.array)
        return ColocatedArray(self.camera, self.series, self.settings.max_delay)

    def _add(self, frame: Frame, box: Box) -> None:
        rng = np.random.default_rng([self._seed, self.next_id])
        time = self.camera.start_time + frame.time
        self.targets.append(
            AudibleTarget(frame, time, box, self._make_coupling(), self.settings, rng)
        )
        self.ids, self.next_id = np.append(self.ids, self.next_id), self.next_id + 1

    def update(self, frame: Frame) -> None:
        """Update each target. If no boxes were given, also drop lost targets and start new ones."""
        elapsed, self.time = max(frame.time - self.time, 1e-4), frame.time
        for target in self.targets:
            target.update(frame, self.camera.start_time + frame.time)
        if self.motion:
            self.ids = self.ids[[not target.is_lost for target in self.targets]]
            self.targets = [target for target in self.targets if not target.is_lost]
            self.motion.pass_time(elapsed)
            blobs = (self.motion.find(frame) or Detections()).boxes
            if len(self.targets) < _MAX_TARGETS and (box := self._find_new_target(blobs, frame)):
                self._add(frame, box)

    def _find_new_target(self, boxes: Floats, frame: Frame) -> Box | None:
        """Find the largest untracked blob, wholly in the picture, on a new bearing (§5.6.1)."""
        starts, ends = boxes[:, :2], boxes[:, :2] + boxes[:, 2:]
        is_inside = ((starts > 0) & (ends < frame.image.shape[1::-1])).all(axis=1)
        tracked_boxes = np.reshape([target.estimate.box for target in self.targets], (-1, 4))
        boxes = boxes[
            is_inside & ~(intersection_area(boxes[:, None], tracked_boxes[None]) > 0).any(axis=1)
        ]
        if not len(boxes):
            return None
        time, coupling = self.camera.start_time + frame.time, self._make_coupling()
        span = max(_NEW_SOURCE_SECONDS, 6 * self.series.interval)
        known = [advance(target.acoustic.state, -target.coupling.delay) for target in self.targets]
        for _ in range(3):
            if (state := self.series.find_new_source(time, span, known)) is None:
                break
            known.append(state)
            # A sound comes from where the target was, so it is advanced by each possible delay.
            sound_bearings = advance(state, np.linspace(0, min(self.settings.max_delay, 0.6), 7))[
                :, 0
            ]
            for box in map(Box._make, boxes.tolist()):
                edges = [box._replace(x=box.x + side * box.w / 2) for side in (-1, 0, 1)]
                bearings = np.concatenate([coupling.possible_bearings(edge) for edge in edges])
                if (
                    np.abs(wrap_angle(bearings[:, None] - sound_bearings)).min()
                    < 2 * self.series.sd + 0.02
                ):
                    return box
        return None

    def explain_no_target(self) -> str:
        """Give the detector's explanation, if targets were to be found by their motion."""
        return self.motion.explain_no_target() if self.motion else super().explain_no_target()

    def estimates(self, frame: Frame) -> list[Estimate]:
        """Return the latest estimate of each target."""
        return [
            Estimate(frame.index, frame.time, int(track), **vars(target.estimate))
            for track, target in zip(self.ids, self.targets, strict=True)
        ]
