"""All the targets of `audio_video`: those boxed, or else those that a new bearing starts."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from trackkit.geometry.boxes import intersection
from trackkit.geometry.cameras import Camera
from trackkit.trackers.audio.acoustic import advanced, wrapped
from trackkit.trackers.audio.colocated import ColocatedArray
from trackkit.trackers.audio.coupling import Link
from trackkit.trackers.audio.remote import RemoteArray
from trackkit.trackers.audio.series import BearingSeries
from trackkit.trackers.audio.startup import check_inputs, load_bearings, place_sensors, stands_apart
from trackkit.trackers.audio.target import COLUMNS, AudibleTarget, AudioVideoSettings
from trackkit.trackers.marks import check_boxes_inside
from trackkit.trackers.multi.settings import BlobsSettings
from trackkit.trackers.multi.views import View, WarmUp
from trackkit.trackers.protocol import InputValues, Setup, Tracker
from trackkit.types import Array, Box, Estimate, Floats, Frame

_NEWCOMER_SPAN = 0.8
_MAX_TARGETS = 12


class AudioVideoTracker(Tracker):
    """Follows each target by picture and by sound."""

    settings_type = AudioVideoSettings
    columns = COLUMNS
    state_fields = {"ids": "ids", "born": "next_id", "time": "time", "targets": "targets"}

    @classmethod
    def check(cls, settings: Any, inputs: InputValues) -> None:
        check_inputs(inputs)

    @classmethod
    def start(cls, frame: Frame, setup: Setup) -> Self:
        boxes, view = setup.inputs.get("boxes", ()), None
        check_boxes_inside(boxes, frame, setup.footage.name)
        camera, array = place_sensors(frame, setup)
        heard = load_bearings(frame, setup, camera, array)
        if not boxes:
            warm_up = WarmUp.sample(setup.footage, frame, BlobsSettings())
            view = View(warm_up, BlobsSettings(), fixed=False)
        return cls(frame, boxes, view, camera, array, heard, setup.settings, setup.seed)

    def __init__(
        self,
        start: Frame,
        boxes: Sequence[Box],
        view: View | None,
        camera: Camera,
        array: Floats,
        heard: BearingSeries,
        settings: AudioVideoSettings,
        seed: int,
    ) -> None:
        """view: gives the moving things from which targets start, where there are no boxes."""
        self.view, self.camera, self.array, self.heard = view, camera, array, heard
        self.settings, self._seed, self._start = settings, seed, start
        self.targets: list[AudibleTarget] = []
        self.ids, self.next_id, self.time = np.zeros(0, int), 0, start.time
        if view:
            self.state_fields = {**self.state_fields, "view": "view"}
        for box in boxes:
            self._add(start, box)

    def restore(self, arrays: Mapping[str, Array], prefix: str = "") -> None:
        """Targets come and go, so those that were saved are first made anew."""
        self.targets = []
        for n in range(len(arrays[f"{prefix}ids"])):
            picture, box = (
                arrays[f"{prefix}targets.{n}.{name}"] for name in ("first_picture", "first_box")
            )
            self._add(Frame(0, 0.0, picture), Box(*box.tolist()))
        super().restore(arrays, prefix)

    def _link(self) -> Link:
        if stands_apart(self.camera, self.array):
            return RemoteArray(self.camera, self.heard, self.array)
        return ColocatedArray(self.camera, self.heard, self.settings.max_delay)

    def _add(self, frame: Frame, box: Box) -> None:
        rng = np.random.default_rng([self._seed, self.next_id])
        time = self.camera.start_time + frame.time
        self.targets.append(AudibleTarget(frame, time, box, self._link(), self.settings, rng))
        self.ids, self.next_id = np.append(self.ids, self.next_id), self.next_id + 1

    def update(self, frame: Frame) -> None:
        elapsed, self.time = max(frame.time - self.time, 1e-4), frame.time
        for target in self.targets:
            target.update(frame, self.camera.start_time + frame.time)
        if self.view:
            self.ids = self.ids[[not target.gone for target in self.targets]]
            self.targets = [target for target in self.targets if not target.gone]
            self.view.update(frame, elapsed)
            if len(self.targets) < _MAX_TARGETS and (box := self._newcomer(self.view, frame)):
                self._add(frame, box)

    def _newcomer(self, view: View, frame: Frame) -> Box | None:
        """The largest moving thing, wholly in the picture, along a new bearing (§5.6.1)."""
        boxes = view.boxes()[0]
        whole = (boxes[:, :2] > 0).all(axis=1) & (boxes[:, :2] + boxes[:, 2:] < view.size).all(
            axis=1
        )
        taken = np.reshape([target.belief.box for target in self.targets], (-1, 4))
        boxes = boxes[whole & ~(intersection(boxes[:, None], taken[None]) > 0).any(axis=1)]
        if not len(boxes):
            return None
        time, link = self.camera.start_time + frame.time, self._link()
        span = max(_NEWCOMER_SPAN, 6 * self.heard.interval)
        known = [advanced(own.ears.state, -own.link.delay) for own in self.targets]
        for _ in range(3):
            if (state := self.heard.newcomer(time, span, known)) is None:
                break
            known.append(state)
            # Over the delays that it may have, a sound comes from where the target was.
            ahead = advanced(state, np.linspace(0, min(self.settings.max_delay, 0.6), 7))[:, 0]
            for box in map(Box._make, boxes.tolist()):
                edges = [box._replace(x=box.x + side * box.w / 2) for side in (-1, 0, 1)]
                bearings = np.concatenate([link.bearings_of(edge) for edge in edges])
                if np.abs(wrapped(bearings[:, None] - ahead)).min() < 2 * self.heard.sd + 0.02:
                    return box
        return None

    def explain_no_target(self) -> str:
        return self.view.explain_no_target() if self.view else super().explain_no_target()

    def estimates(self, frame: Frame) -> list[Estimate]:
        return [
            Estimate(frame.index, frame.time, int(n), **vars(own.belief))
            for n, own in zip(self.ids, self.targets, strict=True)
        ]
