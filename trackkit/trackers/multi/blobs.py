"""Everything that moves before one fixed camera, or a detector's boxes, followed in the picture."""

from typing import Any, Self

import numpy as np

from trackkit.filters.kalman import Gaussian
from trackkit.geometry.boxes import centres
from trackkit.observe.blobs import regrouped
from trackkit.render.overlay import BoxOverlay, Overlay
from trackkit.trackers.multi.detections import check_camera_numbers
from trackkit.trackers.multi.manager import TrackManager
from trackkit.trackers.multi.motion import Motion
from trackkit.trackers.multi.settings import BlobsSettings
from trackkit.trackers.multi.table import Scan
from trackkit.trackers.multi.views import View, WarmUp
from trackkit.trackers.protocol import InputValues, Setup, Tracker
from trackkit.types import Box, Estimate, Floats, Frame

_NOISE = np.array([0.04, 0.04, 0.15, 0.08])  # Of the centre, in sizes; of the log width and height.
_SHARED_ERROR = 0.03  # In sizes. Successive boxes err alike, so averaging never removes it.


class BlobsTracker(Tracker):
    """Follows boxes that come and go in one view."""

    settings_type = BlobsSettings
    state_fields = {"view": "view", "tracks": "tracks", "time": "time"}

    @classmethod
    def check(cls, settings: Any, inputs: InputValues) -> None:
        check_camera_numbers(inputs, 1)

    @classmethod
    def overlay(cls, settings: Any, inputs: InputValues) -> Overlay:
        return BoxOverlay(settings.overlay, crowded=True)

    @classmethod
    def start(cls, frame: Frame, setup: Setup) -> Self:
        tracker = cls(frame, setup)
        tracker.update(frame)
        return tracker

    def __init__(self, first: Frame, setup: Setup) -> None:
        settings, fps = setup.settings, setup.footage.fps
        warm_up = WarmUp.sample(setup.footage, first, settings, setup.inputs.get("detections"))
        self.view = View(warm_up, settings, fixed=False)
        motion = Motion(settings.agility, (0.15, 0.1), None)
        self.tracks = TrackManager(motion, settings, fps, 1, np.random.default_rng(setup.seed))
        self.lag, self.time = self.tracks.lag, first.time - 1 / fps

    def explain_no_target(self) -> str:
        return self.view.explain_no_target()

    def update(self, frame: Frame) -> None:
        elapsed, self.time = max(frame.time - self.time, 1e-4), frame.time
        self.tracks.predict(elapsed, frame.index)
        self.view.update(frame, elapsed)
        boxes, quality = self.view.boxes()
        shared = np.zeros(len(boxes), bool)
        if self.view.detections is None:
            boxes, shared = regrouped(boxes, _boxes(self.tracks.expected(0.5).mean))
            quality = np.where(shared, 0.5, 1.0)
        sds = np.tile(_NOISE, (len(boxes), 1)) * (1 + 3 * (1 - quality[:, None]))
        sds[:, :2] *= boxes[:, 2:].max(axis=1, keepdims=True)
        sds[shared, 2:] = 1
        measured = Gaussian(
            np.hstack([centres(boxes), np.log(boxes[:, 2:])]), sds[..., None] ** 2 * np.eye(4)
        )
        colours, shown = self.view.colours(boxes)
        self.tracks.update([Scan(measured, quality, colours[:, None], (shown * ~shared)[:, None])])
        places = self.tracks.table["mean"][:, :2]
        self.tracks.mark_outside(np.abs(places / self.view.size - 0.5).max(axis=1) > 0.5)

    def estimates(self, frame: Frame) -> list[Estimate]:
        row = self.tracks.row(frame.index)
        boxes = _boxes(row.states)
        floors = _SHARED_ERROR * boxes[:, 2:].max(axis=1, keepdims=True)
        sds = np.sqrt(np.diagonal(row.covariances, axis1=1, axis2=2).clip(0) + floors**2)
        return [
            Estimate(
                frame.index,
                frame.time,
                int(own),
                "tracked" if seen else "occluded",
                float(sure),
                Box(*box.tolist()),
                *sd.tolist(),
            )
            for own, seen, sure, box, sd in zip(
                row.ids, row.seen, row.confidence, boxes, sds, strict=True
            )
        ]


def _boxes(states: Floats) -> Floats:
    sizes = np.exp(states[:, 2:4])
    return np.hstack([states[:, :2] - sizes / 2, sizes])
