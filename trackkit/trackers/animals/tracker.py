"""The `animals` tracker: a fixed number of animals before a fixed camera."""

from typing import Any

import numpy as np

from trackkit.detect.body_detector import BodyDetector, PaintedBodies
from trackkit.errors import counted, option
from trackkit.geometry.regions import Layout
from trackkit.observe.bodies import ANGLE, LENGTH, Bodies, X, Y, find_bodies
from trackkit.render.bodies import COLUMNS, BodyOverlay
from trackkit.render.overlay import Overlay
from trackkit.trackers.animals.heading import Headings
from trackkit.trackers.animals.identity import Identities
from trackkit.trackers.animals.settings import AnimalsSettings
from trackkit.trackers.animals.tracks import ALONE, MERGED, MISSING, ROW, Tracks
from trackkit.trackers.detecting import DetectingTracker
from trackkit.trackers.protocol import InputValues, Setup
from trackkit.types import STATUSES, Array, Box, Estimate, Floats, Frame, Image, Indices

_LEAST_LAG, _MOST_LAG = 30, 300
_DOUBT_SECONDS = 2.0  # The time in which a doubt about an id fades to a third.
_LONGEST_HIDDEN = 1.0  # Seconds.
_JUDGED_FRAMES = 100
_CONFIDENCE = np.array([1, 0.7, 0.2])  # By a row's state, before any doubt about its id.
_TINT_POINTS = np.array([-0.2, -0.1, 0, 0.1, 0.2])  # Along the body, in lengths.


class AnimalsTracker(DetectingTracker):
    """Follows the bodies at once, and decides their ids and headings `lag` frames later."""

    mark_kind = "swaps"
    settings_type = AnimalsSettings
    columns = COLUMNS
    usual_detector = "animals"
    state_fields = {
        "detector": "_detector",
        "tracks": "_tracks",
        "identities": "_identities",
        "headings": "_headings",
        "history": "_history",
        "newest": "_newest",
        "decided": "_decided",
        "last_seen": "_last_seen",
        "output": "_output",
        "miscounts": "_miscounts",
    }

    @classmethod
    def overlay(cls, settings: Any, inputs: InputValues) -> Overlay:
        """Draw each body with its head, and the arenas and zones."""
        return BodyOverlay(settings.overlay, inputs.get("arena", Layout()), has_heads=True)

    @classmethod
    def fixed_groups(cls, count: int, inputs: InputValues) -> Indices:
        """Group the animals by arena. Where each arena's count was estimated, all are one group."""
        return np.arange(count) // inputs.get("count", count)

    def __init__(self, first: Frame, setup: Setup) -> None:
        settings, fps, self._setup = setup.settings, setup.footage.fps, setup
        detector = self.make_detector(first, setup)
        self._detector = (
            detector
            if isinstance(detector, BodyDetector)
            else PaintedBodies(first, setup, detector)
        )
        count = len(self._detector.census.areas)
        self.lag = min(max(round(settings.lag * fps), _LEAST_LAG * bool(settings.lag)), _MOST_LAG)
        self._tracks = Tracks(
            self._detector.census,
            self._detector.arenas,
            settings,
            np.random.default_rng(setup.seed),
        )
        fading = np.exp(-1 / max(_DOUBT_SECONDS * fps, 10))
        self._identities = Identities(count, settings.appearance, fading)
        self._headings, self._history = Headings(count), np.zeros((self.lag + 1, count), ROW)
        self._first, self._newest, self._decided = first.index, first.index - 1, first.index - 1
        self._last_seen, self._output = np.full(count, -1), np.zeros((count, 13))
        self._miscounts = np.zeros(2)
        end = min(setup.footage.length or 10**18, setup.end or 10**18)
        self._judged_frames = min(_JUDGED_FRAMES, end - first.index)

    def update(self, frame: Frame) -> None:
        """Follow the bodies into the next frame, and decide the one `lag` frames before it."""
        found = self._detector.find(frame)
        if found is None or found.foreground is None or found.foreground.bodies is None:
            contrast, threshold = np.zeros(self._detector.arenas.shape, np.uint8), 0.0
            bodies = find_bodies(contrast, threshold)
        else:
            contrast, threshold = found.foreground[:2]
            bodies = found.foreground.bodies
        self._tracks.update(bodies, contrast, threshold, self._tints(frame.image, bodies))
        self._newest = frame.index
        self._history[frame.index % len(self._history)] = self._tracks.rows
        self._headings.learn(self._tracks.rows)
        self._decide_up_to(frame.index - self.lag)
        self._check_count()

    def _tints(self, image: Image, bodies: Bodies) -> Floats:
        """Return the (M, 2) logs of red and of blue over green, along each body's axis."""
        values, step = bodies.values[..., None], self._detector.step
        along, angles = _TINT_POINTS * values[:, LENGTH], values[:, ANGLE]
        columns = (
            (step * (values[:, X] + along * np.cos(angles))).astype(int).clip(0, image.shape[1] - 1)
        )
        rows = (
            (step * (values[:, Y] + along * np.sin(angles))).astype(int).clip(0, image.shape[0] - 1)
        )
        levels = np.log(image[rows, columns].mean(axis=1) + 20)
        return levels[:, ::2] - levels[:, 1:2]

    def _check_count(self) -> None:
        """Warn if, over a stretch of frames, there are mostly more bodies than tracks, or fewer."""
        count, tracks = len(self._output), self._tracks
        self._miscounts = np.add(self._miscounts, (tracks.unclaimed, tracks.crowded))
        if (self._newest - self._first + 1) % self._judged_frames:
            return
        (extra, lacking), self._miscounts = self._miscounts / self._judged_frames, np.zeros(2)
        least, check = max(0.7, 0.25 * count), "`trackkit preview` shows what is found."
        if extra > least:
            self._setup.footage.warn(
                f"there are often more bodies than the {counted(count, 'animal')}. Check "
                f"{option('count')}. If they are reflections or things outside the arena, give "
                f"{option('arena')} or raise `threshold`. {check}"
            )
        if lacking > least:
            self._setup.footage.warn(
                f"there are often fewer bodies than the {counted(count, 'animal')}. Check "
                f"{option('count')}. If some are faint, lower `threshold`, and if some never move, "
                f"set `foreground: contrast` or give {option('empty')}. {check}"
            )

    def _decide_up_to(self, last: int) -> None:
        for index in range(self._decided + 1, last + 1):
            slots = np.arange(index, self._newest + 1) % len(self._history)
            self._identities.update(self._history, slots)
            rows, identities = self._history[slots[0]].copy(), self._identities
            angles = np.degrees(self._headings.decide(self._history, slots))
            statuses = np.minimum(rows["state"], 1)
            for track in np.flatnonzero(rows["state"] == MISSING).tolist():
                statuses[track] = self._bridge(rows, track, slots, index)
            self._last_seen[rows["state"] != MISSING] = index
            confidence = (
                _CONFIDENCE[rows["state"]] * (1 - identities.doubts) * (1 - identities.pending)
            )
            step = self._detector.step
            self._output[identities.ids] = np.column_stack(
                [
                    *(statuses, confidence * (statuses < 2), step * rows["box"], step * rows["sd"]),
                    *(step * rows["position"], (angles + 180) % 360 - 180),
                    rows["shape"] * (step, step, step**2),
                ]
            )
            self._decided = index

    def _bridge(self, rows: Array, track: int, slots: Indices, index: int) -> int:
        """Move a missing track towards where it is next seen, and return its status's number."""
        future, before = self._history[slots, track], self._last_seen[track]
        if not (until := int(np.isin(future["state"], (ALONE, MERGED)).argmax())):
            return 2
        share = 1 if before < 0 else (index - before) / (index + until - before)
        step = share * (future["position"][until] - rows["position"][track])
        rows["position"][track] += step
        rows["box"][track, :2] += step
        is_brief = (
            index + until - max(before, self._first)
            <= _LONGEST_HIDDEN * self._setup.footage.fps + 1
        )
        return 1 if is_brief else 2

    def estimates(self, frame: Frame) -> list[Estimate]:
        """Return one estimate for each id."""
        self._decide_up_to(frame.index)
        rows = self._history[frame.index % len(self._history)][np.argsort(self._identities.ids)]
        appearances = np.where((rows["state"] == ALONE)[:, None], rows["looks"], np.nan)
        estimates = []
        for track, (status, confidence, x, y, w, h, sd, *extras) in enumerate(
            self._output.tolist()
        ):
            estimates.append(
                Estimate(
                    *(frame.index, frame.time, track, STATUSES[int(status)], confidence),
                    *(Box(x, y, w, h), sd, sd, dict(zip(COLUMNS, extras, strict=True))),
                    appearance=appearances[track],
                )
            )
        return estimates

    def explain_no_target(self) -> str:
        """Say what to check when no animal was ever alone."""
        return f"No body was ever one animal. Check {option('count')}, and see `trackkit preview`."
