"""The `animals` tracker: a fixed number of animals before a fixed camera."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from trackkit.detect.body_detector import BodyDetector, PaintedBodies
from trackkit.detect.examples import examples_of
from trackkit.errors import CallError, counted, option
from trackkit.geometry.regions import Layout
from trackkit.render.bodies import COLUMNS, BodyOverlay
from trackkit.render.overlay import Overlay
from trackkit.trackers.animals.heading import Headings
from trackkit.trackers.animals.identity import Identities, is_described
from trackkit.trackers.animals.migration import from_version_2, is_version_2
from trackkit.trackers.animals.settings import AnimalsSettings
from trackkit.trackers.animals.tracks import ALONE, MERGED, MISSING, Tracks
from trackkit.trackers.detecting import DetectingTracker
from trackkit.trackers.protocol import InputValues, Setup
from trackkit.types import STATUSES, Array, Box, Estimate, Floats, Frame, Indices, Marks

_LEAST_LAG, _MOST_LAG = 30, 300
_DOUBT_SECONDS = 2.0  # The time in which a doubt about an id fades to a third.
_LONGEST_HIDDEN = 1.0  # Seconds.
_JUDGED_FRAMES = 100
_WHILE_HIDDEN = 0.45  # The chance that a guess is on its animal.


class AnimalsTracker(DetectingTracker):
    """Follows the bodies at once, and decides their ids and headings `lag` frames later."""

    mark_kind = "swaps"
    takes_examples = True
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

    @classmethod
    def appearance_weight(cls, settings: Any) -> float:
        """Scale the key `appearance`, whose default is relinking's usual weight."""
        return float(settings.appearance / AnimalsSettings().appearance)

    @classmethod
    def check(cls, settings: Any, inputs: InputValues) -> None:
        """Also refuse more clicks than there are animals."""
        super().check(settings, inputs)
        arenas = max(len(inputs.get("arena", Layout()).arenas), 1)
        if (
            0
            < (count := inputs.get("count", 0) * arenas)
            < (clicks := len(inputs.get("clicks", ())))
        ):
            raise CallError(
                f"There are {clicks} clicks for {counted(count, 'animal')}. Click each once."
            )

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
        self._tracks = Tracks(self._detector, settings, np.random.default_rng(setup.seed))
        row_type = self._tracks.rows.dtype
        fading = np.exp(-1 / max(_DOUBT_SECONDS * fps, 10))
        self._identities = Identities(
            count, row_type["appearance"].shape[0], settings.appearance, fading
        )
        self._headings, self._history = Headings(count), np.zeros((self.lag + 1, count), row_type)
        self._first, self._newest, self._decided = first.index, first.index - 1, first.index - 1
        self._last_seen, self._output = np.full(count, -1), np.zeros((count, 13))
        self._miscounts = np.zeros(2)
        self._marks: dict[int, dict[int, Floats]] = {}
        for example in examples_of(first, setup):
            marks = self._marks.setdefault(example.frame, {})
            marks[example.track] = example.centre / self._detector.step
        end = min(setup.footage.length or 10**18, setup.end or 10**18)
        self._judged_frames = min(_JUDGED_FRAMES, end - first.index)

    def update(self, frame: Frame) -> None:
        """Follow the bodies into the next frame, and decide the one `lag` frames before it."""
        self._tracks.update(self._detector.find(frame), self._marks.get(frame.index, {}))
        self._newest = frame.index
        self._history[frame.index % len(self._history)] = self._tracks.rows
        self._headings.learn(self._tracks.rows)
        self._decide_up_to(frame.index - self.lag)
        self._check_count()

    def correct(self, frame: Frame, marks: Marks) -> None:
        """Do nothing more, since `update` has used the keyframes' boxes."""

    def restore(self, arrays: Mapping[str, Array], prefix: str = "") -> None:
        """Take on saved state, of this version or an earlier one."""
        if is_version_2(arrays):
            arrays = from_version_2(arrays, self.save(), self._detector.step)
        super().restore(arrays, prefix)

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
                f"{option('arena')}, or point the animals out with {option('click')}. {check}"
            )
        if lacking > least:
            self._setup.footage.warn(
                f"there are often fewer bodies than the {counted(count, 'animal')}. Check "
                f"{option('count')}. If some are faint or never move, point them out with "
                f"{option('click')}, or give {option('empty')}. {check}"
            )

    def _decide_up_to(self, last: int) -> None:
        for index in range(self._decided + 1, last + 1):
            slots = np.arange(index, self._newest + 1) % len(self._history)
            self._identities.update(self._history, slots)
            rows, identities = self._history[slots[0]].copy(), self._identities
            angles = np.degrees(self._headings.decide(self._history, slots))
            statuses = ((rows["state"] != ALONE) | (rows["chance"] < 0.5)).astype(int)
            for track in np.flatnonzero(rows["state"] == MISSING).tolist():
                statuses[track] = self._bridge(rows, track, slots, index)
            self._last_seen[rows["state"] != MISSING] = index
            on_an_animal = np.where(rows["state"] == MISSING, _WHILE_HIDDEN, rows["chance"])
            confidence = on_an_animal * (1 - identities.doubts) * (1 - identities.pending)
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
        appearances = np.where(is_described(rows)[:, None], rows["appearance"], np.nan)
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
