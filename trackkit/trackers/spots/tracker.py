"""The `spots` tracker: cells or particles of about one size, which come and go."""

import logging
from typing import Any, Self

import numpy as np
from scipy.special import expit

from trackkit.errors import counted, option
from trackkit.geometry.regions import Layout
from trackkit.observe import spots as spot
from trackkit.observe.patches import grey
from trackkit.render import drawing
from trackkit.render.bodies import COLUMNS, BodyOverlay, draw_layout, ellipse
from trackkit.render.overlay import Overlay
from trackkit.trackers.animals.sampling import arena_labels, sample_pictures, shrunk
from trackkit.trackers.animals.tracks import ellipse_boxes
from trackkit.trackers.protocol import Detector, InputValues, Setup
from trackkit.trackers.spots.linking import TRACK, Linker
from trackkit.trackers.spots.settings import SpotsSettings
from trackkit.types import Array, Box, Estimate, Floats, Frame, Image

_SAMPLES = 5
_WORKING_SIZE = 9  # Pixels. Larger spots are found in a shrunk picture.
_LEAST_SDS = 5.0  # Of the noise.
_THRESHOLD_SHARE = 0.33  # Of a typical spot's height.
_MOST_SPOTS = 20_000
_PAST = np.dtype([("frame", "i8"), ("drift", "f8", 2), ("track", TRACK)])

log = logging.getLogger(__name__)


class SpotsTracker(Detector):
    """Finds and links the spots at once, and reports them once their gaps and ids are known."""

    mark_kind = "swaps"
    settings_type = SpotsSettings
    columns = COLUMNS
    state_fields = {"linker": "_linker", "past": "_past"}

    @classmethod
    def overlay(cls, settings: Any, inputs: InputValues) -> Overlay:
        """Draw each spot, and the arenas and zones."""
        return BodyOverlay(settings.overlay, inputs.get("arena", Layout()), has_heads=False)

    @classmethod
    def start(cls, frame: Frame, setup: Setup) -> Self:
        """Measure the spots' polarity and height, and take in the first frame."""
        tracker = cls(frame, setup)
        tracker.update(frame)
        return tracker

    def __init__(self, first: Frame, setup: Setup) -> None:
        settings, size, self._setup = setup.settings, setup.inputs["size"], setup
        self._step = min(max(int(size / _WORKING_SIZE), 1), *first.image.shape[:2])
        self._size = size / self._step
        pictures = [
            shrunk(picture, self._step) for picture in sample_pictures(first, setup, _SAMPLES)
        ]
        self._inside = arena_labels(setup, pictures[0], self._step) > 0
        filtered = [spot.band_pass(picture, self._size) * self._inside for picture in pictures]
        self._noise = float(
            np.median([spot.noise_level(picture, self._size) for picture in pictures])
        )
        floor = max(_LEAST_SDS * self._noise, 1.0)
        heights = {
            sign: np.sort(
                np.concatenate(
                    [
                        spot.find_spots(sign * own, self._size, floor)[:, spot.HEIGHT]
                        for own in filtered
                    ]
                )
            )
            for sign in (1, -1)
        }
        by_height = max(heights, key=lambda sign: np.sum(heights[sign] ** 3))
        self._sign = {"auto": by_height, "bright": 1, "dark": -1}[settings.polarity]
        # The typical height is a median that the many faint peaks of the ground hardly move.
        weights = np.cumsum(heights[self._sign] ** 2)
        typical = (
            heights[self._sign][np.searchsorted(weights, weights[-1] / 2)] if len(weights) else 0
        )
        self._threshold = settings.threshold or max(floor, _THRESHOLD_SHARE * typical)
        log.info(
            "%s: about %s in a frame. The polarity is %s and the threshold %.1f.",
            setup.footage.name,
            counted(round(np.sum(heights[self._sign] > self._threshold) / len(pictures)), "spot"),
            *("bright" if self._sign > 0 else "dark", self._threshold),
        )
        self._linker = Linker(size, settings.reach, settings.gap, settings.least_frames)
        self.lag = min(max(settings.least_frames - 1, 1) * (settings.gap + 1), 300)
        self._past: Array = np.zeros(0, _PAST)

    def _find(self, frame: Frame) -> Floats:
        if frame.damaged:
            return np.zeros((0, 7))
        filtered = spot.band_pass(shrunk(grey(frame.image), self._step), self._size)
        spots, step = (
            spot.find_spots(self._sign * filtered, self._size, self._threshold),
            self._step,
        )
        spots = spots[self._inside[spots[:, spot.Y].astype(int), spots[:, spot.X].astype(int)]]
        if len(spots) > _MOST_SPOTS:
            self._setup.footage.warn(
                f"it has more than {_MOST_SPOTS:,} spots, and only the strongest are tracked. "
                f"Check {option('size')}, or raise `threshold`."
            )
            spots = spots[np.argsort(-spots[:, spot.HEIGHT], kind="stable")[:_MOST_SPOTS]]
        return spots * (step, step, 1, 1, step, step, step**2)

    def update(self, frame: Frame) -> None:
        """Link the next frame's spots, and revise the rows that wait."""
        self._linker.update(self._find(frame))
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
        tracks, size = past["track"], self._size * self._step
        spots, is_seen = tracks["spot"], tracks["missed"] == 0
        angles, velocities = spots[:, spot.ANGLE], tracks["velocity"]
        is_backward = velocities[:, 0] * np.cos(angles) + velocities[:, 1] * np.sin(angles) < 0
        sds = np.hypot(0.01 * size, 0.3 * size * self._noise / spots[:, spot.HEIGHT])
        columns = [
            expit(tracks["margin"]) * np.where(is_seen, 1, 0.4),
            ellipse_boxes(spots[:, :2], angles, spots[:, spot.LENGTH :]),
            np.where(is_seen, sds, self._linker.reach / 4),
            spots[:, :2] - past["drift"] * self._setup.settings.remove_drift,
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

    def draw_detections(self, frame: Frame) -> tuple[Image, str]:
        """Ring the spots that are found in any frame."""
        spots, canvas, size = self._find(frame), frame.image.copy(), self._size * self._step
        rings = [ellipse(centre, 0, size, size) for centre in spots[:, :2]]
        unit = drawing.line_unit(canvas, crowded=True)
        drawing.draw_lines(canvas, rings, drawing.track_colour(0), unit)
        draw_layout(canvas, self._setup.inputs.get("arena", Layout()), unit)
        return canvas, counted(len(spots), "spot")

    def explain_no_target(self) -> str:
        """Say which keys decide what is found."""
        return (
            f"Nothing stood out by {self._threshold:.1f} grey levels for several frames. Check "
            f"{option('size')}, set `polarity`, or lower `threshold`. If spots move far, raise "
            "`reach`. `trackkit preview` shows what is found."
        )
