"""The `spots` tracker: cells or particles of about one size, which come and go."""

from typing import Any, ClassVar

import numpy as np
from scipy.special import expit

from trackkit.detect.protocol import Detections
from trackkit.detect.sampling import arena_labels
from trackkit.geometry.boxes import ellipse_boxes
from trackkit.geometry.regions import Layout
from trackkit.observe import spots as spot
from trackkit.render.bodies import COLUMNS, BodyOverlay
from trackkit.render.overlay import Overlay
from trackkit.trackers.detecting import DetectingTracker
from trackkit.trackers.protocol import InputValues, Setup
from trackkit.trackers.spots.linking import TRACK, Linker
from trackkit.trackers.spots.settings import SpotLinkingSettings, SpotsSettings
from trackkit.types import Array, Box, Estimate, Frame

_PAST = np.dtype([("frame", "i8"), ("drift", "f8", 2), ("track", TRACK)])


class SpotsTracker(DetectingTracker):
    """Links the spots at once, and reports them once their gaps and ids are known."""

    mark_kind = "swaps"
    settings_type: ClassVar[type[SpotLinkingSettings]] = SpotsSettings
    columns: ClassVar[tuple[str, ...]] = COLUMNS
    usual_detector = "spots"
    state_fields = {"linker": "_linker", "past": "_past", "detector": "_detector"}

    @classmethod
    def overlay(cls, settings: Any, inputs: InputValues) -> Overlay:
        """Draw each spot, and the arenas and zones."""
        return BodyOverlay(settings.overlay, inputs.get("arena", Layout()), has_heads=False)

    def __init__(self, first: Frame, setup: Setup) -> None:
        self._settings, self._size = setup.settings, setup.inputs["size"]
        gap, least_frames = self._settings.gap, self._settings.least_frames
        self._detector = self.make_detector(first, setup)
        self._inside = None
        if "arena" in setup.inputs and "arena" not in self._detector.inputs:
            self._inside = arena_labels(setup, first.image, 1) > 0
        self._linker = Linker(self._size, self._settings.reach, gap, least_frames)
        self.lag = min(max(least_frames - 1, 1) * (gap + 1), 300)
        self._past: Array = np.zeros(0, _PAST)

    def update(self, frame: Frame) -> None:
        """Link the next frame's spots, and revise the rows that wait."""
        self._link(frame, self._detector.find(frame) or Detections())

    def _link(self, frame: Frame, found: Detections) -> None:
        spots = np.insert(found.ellipses, spot.HEIGHT, found.strengths, axis=1)
        if self._inside is not None:
            last_pixel = np.subtract(self._inside.shape[::-1], 1)
            columns, rows = spots[:, :2].astype(int).clip(0, last_pixel).T
            spots = spots[self._inside[rows, columns]]
        self._linker.update(spots)
        tracks, drift = self._linker.tracks, self._linker.drift
        past = self._past[np.searchsorted(self._past["frame"], frame.index - self.lag) :]
        if len(tracks):
            waiting = past["track"]
            later = tracks[np.searchsorted(tracks["key"], waiting["key"]).clip(max=len(tracks) - 1)]
            is_open = later["key"] == waiting["key"]
            waiting["id"][is_open] = later["id"][is_open]
            # A row in a gap moves onto the line between the gap's ends, once that is closed.
            is_closed = is_open & (waiting["missed"] > 0) & (later["missed"] == 0)
            missed, ahead = waiting["missed"][is_closed], frame.index - past["frame"][is_closed]
            target = later["spot"][is_closed, :2] - drift + past["drift"][is_closed]
            shares = (missed / (missed + ahead))[:, None]
            waiting["spot"][is_closed, :2] += shares * (target - waiting["spot"][is_closed, :2])
            waiting["missed"][is_closed] = -missed
        new = np.zeros(len(tracks), _PAST)
        new["frame"], new["drift"], new["track"] = frame.index, drift, tracks
        self._past = np.concatenate([past, new])

    def estimates(self, frame: Frame) -> list[Estimate]:
        """Return the spots that have an id, from their first sighting to their last."""
        past = self._past[
            slice(*np.searchsorted(self._past["frame"], [frame.index, frame.index + 1]))
        ]
        past = past[(past["track"]["id"] >= 0) & (past["track"]["missed"] <= 0)]
        past = past[np.argsort(past["track"]["id"])]
        tracks, size = past["track"], self._size
        spots, is_seen = tracks["spot"], tracks["missed"] == 0
        angles, velocities = spots[:, spot.ANGLE], tracks["velocity"]
        is_backward = velocities[:, 0] * np.cos(angles) + velocities[:, 1] * np.sin(angles) < 0
        sds = np.hypot(0.01 * size, 0.3 * size * self._detector.noise / spots[:, spot.HEIGHT])
        columns = [
            expit(tracks["margin"]) * np.where(is_seen, 1, 0.4),
            ellipse_boxes(spots[:, :2], angles, spots[:, spot.LENGTH :]),
            np.where(is_seen, sds, self._linker.reach / 4),
            spots[:, :2] - past["drift"] * self._settings.remove_drift,
            (np.degrees(angles) + 180 * is_backward + 180) % 360 - 180,
            spots[:, spot.LENGTH :],
        ]
        return [
            Estimate(
                *(frame.index, frame.time, track, "tracked" if seen else "occluded", row[0]),
                *(Box(*row[1:5]), row[5], row[5], dict(zip(COLUMNS, row[6:], strict=True))),
            )
            for track, seen, row in zip(
                tracks["id"].tolist(), is_seen, np.column_stack(columns).tolist(), strict=True
            )
        ]

    def explain_no_target(self) -> str:
        """Give the detector's explanation, and the linker's."""
        return f"{self._detector.explain_no_target()} If spots move far, raise `reach`."
