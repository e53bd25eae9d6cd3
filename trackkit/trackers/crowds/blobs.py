"""The `blobs` tracker, which follows all that moves in one fixed view, or a detector's boxes."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from trackkit.detect.given import check_camera_numbers
from trackkit.filters.kalman import Gaussian
from trackkit.geometry.boxes import centres
from trackkit.observe.blobs import regroup
from trackkit.render.overlay import BoxOverlay, Overlay
from trackkit.trackers.crowds.base import CrowdTracker
from trackkit.trackers.crowds.detector_rules import (
    DetectorAssociator,
    DetectorInitiator,
    worth_using,
)
from trackkit.trackers.crowds.labels import Vocabulary
from trackkit.trackers.crowds.manager import TrackManager
from trackkit.trackers.crowds.motion import Motion
from trackkit.trackers.crowds.settings import BlobsSettings, LinkingSettings
from trackkit.trackers.crowds.table import Scan, boxes_of
from trackkit.trackers.crowds.views import View
from trackkit.trackers.protocol import InputValues, Setup
from trackkit.types import Array, Box, Estimate, Frame, Indices

# The error of a box's centre, in sizes, and of its log width and log height.
_MEASUREMENT_SD = np.array([0.04, 0.04, 0.15, 0.08])
_SHARED_ERROR = 0.03  # In sizes. Successive boxes share this error, so averaging never removes it.


class BlobsTracker(CrowdTracker):
    """Follows boxes that come and go in one view."""

    mark_kind = "swaps"
    settings_type: ClassVar[type[LinkingSettings]] = BlobsSettings
    state_fields = {"view": "view", "tracks": "tracks", "time": "time", "vocabulary": "_vocabulary"}

    @classmethod
    def check(cls, settings: Any, inputs: InputValues) -> None:
        """Refuse detections from any camera but the first."""
        super().check(settings, inputs)
        check_camera_numbers(inputs, 1)

    @classmethod
    def has_labels(cls, inputs: InputValues) -> bool:
        """Ask the detector."""
        return cls.detector_type(inputs).has_labels(inputs)

    @classmethod
    def overlay(cls, settings: Any, inputs: InputValues) -> Overlay:
        """Make a box overlay that suits many targets."""
        return BoxOverlay(settings.overlay, crowded=True)

    def __init__(self, first: Frame, setup: Setup) -> None:
        settings, fps = setup.settings, setup.footage.fps
        self.view = View(first, self.make_detector(first, setup), settings)
        motion, rng = Motion(settings.agility, (0.15, 0.1), None), np.random.default_rng(setup.seed)
        rules: dict[str, Any] = {}
        if not self.view.detector.finds_parts:
            rules = {
                "initiator": DetectorInitiator(settings, fps),
                "associator": DetectorAssociator(motion, settings, self.view.has_pictures),
            }
        self.tracks = TrackManager(motion, settings, fps, 1, rng, **rules)
        self.lag, self.time = self.tracks.lag, first.time - 1 / fps
        self._vocabulary, self._has_labels = Vocabulary(), self.has_labels(setup.inputs)
        self._is_relinked = settings.relink and setup.footage.is_rereadable

    def restore(self, arrays: Mapping[str, Array], prefix: str = "") -> None:
        """Take on a saved state. Those of earlier versions have no classes."""
        super().restore({**self._vocabulary.save(f"{prefix}vocabulary."), **arrays}, prefix)

    def explain_no_target(self) -> str:
        """Give the view's explanation."""
        return self.view.explain_no_target()

    def update(self, frame: Frame) -> None:
        """Update the tracks with the frame's detections, or else with its regrouped blobs."""
        elapsed, self.time = max(frame.time - self.time, 1e-4), frame.time
        self.tracks.predict(elapsed, frame.index)
        self._take(frame, elapsed)

    def _take(self, frame: Frame, elapsed: float) -> None:
        """Update the predicted tracks with what the detector finds."""
        if (found := self.view.find_boxes(frame, elapsed)) is None:
            self.tracks.coast()
            return
        boxes, quality, classes = found.boxes, found.scores, None
        is_split = np.zeros(len(boxes), bool)
        if self.view.detector.finds_parts:
            boxes, is_split = regroup(boxes, boxes_of(self.tracks.expected(0.5).mean))
            quality = np.where(is_split, 0.5, 1.0)
        else:
            kept = worth_using(boxes, quality, self.view.settings)
            boxes, quality, is_split = boxes[kept], quality[kept], is_split[kept]
            if self._has_labels and found.labels is not None:
                classes = self._vocabulary.numbers(found.labels)[kept]
        sds = np.tile(_MEASUREMENT_SD, (len(boxes), 1)) * (1 + 3 * (1 - quality[:, None]))
        sds[:, :2] *= boxes[:, 2:].max(axis=1, keepdims=True)
        sds[is_split, 2:] = 1
        measured = Gaussian(
            np.hstack([centres(boxes), np.log(boxes[:, 2:])]), sds[..., None] ** 2 * np.eye(4)
        )
        colours, visibility = self.view.colours(boxes)
        visibility = (visibility * ~is_split)[:, None]
        self.tracks.update([Scan(measured, quality, colours[:, None], visibility, classes)])
        positions = self.tracks.table["mean"][:, :2]
        self.tracks.mark_outside(np.abs(positions / self.view.size - 0.5).max(axis=1) > 0.5)

    def estimates(self, frame: Frame) -> list[Estimate]:
        """Return the smoothed boxes of the confirmed tracks."""
        row = self.tracks.row(frame.index)
        boxes = boxes_of(row.states)
        min_sds = _SHARED_ERROR * boxes[:, 2:].max(axis=1, keepdims=True)
        sds = np.sqrt(np.diagonal(row.covariances, axis1=1, axis2=2).clip(0) + min_sds**2)
        labels, looks = self._labels(row.indices), self.tracks.appearances(row.indices, frame.index)
        return [
            Estimate(
                frame.index,
                frame.time,
                int(row.ids[n]),
                "tracked" if row.is_seen[n] else "occluded",
                float(row.confidence[n]),
                Box(*boxes[n].tolist()),
                sd_x=float(sds[n, 0]),
                sd_y=float(sds[n, 1]),
                appearance=looks[n] if self.view.has_pictures else None,
                label=labels[n] if self._has_labels else None,
            )
            for n in range(len(boxes))
        ]

    def _labels(self, indices: Indices) -> list[str]:
        """Give some tracks' classes. Unless relinking has the last word, the first one stays."""
        table = self.tracks.table
        is_open = (table["label"][indices] == 0) | self._is_relinked
        table["label"][indices[is_open]] = table["classes"][indices[is_open], 0]
        return self._vocabulary.names[table["label"][indices].astype(int)].tolist()
