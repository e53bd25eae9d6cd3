"""The `cells` tracker, which links as `spots` does, and measures each cell's own pixels."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from trackkit.detect.cells import CellDetector
from trackkit.detect.given_outlines import OutlineDetector
from trackkit.detect.protocol import Detections, Detector
from trackkit.errors import CallError, option
from trackkit.io.footage.levels import channels_of
from trackkit.render.bodies import COLUMNS, paint_ellipses
from trackkit.trackers.cells.settings import CellsSettings
from trackkit.trackers.protocol import InputValues, Setup
from trackkit.trackers.spots.tracker import SpotsTracker
from trackkit.types import PARENT, Array, Estimate, Frame, Image

_BRIGHTNESS = "brightness", "brightness_2", "brightness_3"
_SIGHTING = np.dtype([("frame", "i8"), ("place", "f8", 2), ("brightness", "f8", len(_BRIGHTNESS))])


class CellsTracker(SpotsTracker):
    """Follows cells. Their divisions are found when the run is relinked."""

    settings_type = CellsSettings
    columns = (*COLUMNS, *_BRIGHTNESS, PARENT)
    usual_detector = "cells"
    has_divisions = True
    has_scenery = False
    state_fields = {**SpotsTracker.state_fields, "sightings": "_sightings", "outlines": "_outlines"}

    @classmethod
    def detector_type(cls, inputs: InputValues) -> type[Detector]:
        """Take given detections for label images."""
        return OutlineDetector if "detections" in inputs else super().detector_type(inputs)

    @classmethod
    def check(cls, settings: CellsSettings, inputs: InputValues) -> None:
        """Refuse a call that gives no way to know the cells' size."""
        super().check(settings, inputs)
        if "detections" not in inputs:
            CellDetector.check(inputs)

    def __init__(self, first: Frame, setup: Setup) -> None:
        if first.detections is not None:
            raise CallError(f"{option('config', 'cells')} takes label images, and not boxes.")
        if "size" not in setup.inputs:
            size = {"size": OutlineDetector(first, setup).usual_size()}
            files = {name: setup.inputs.source_of(name) for name in setup.inputs}
            setup = replace(setup, inputs=InputValues(setup.inputs | size, files))
        super().__init__(first, setup)
        if not (setup.settings.relink and setup.footage.is_rereadable):
            setup.footage.warn("divisions are found only when a file is relinked, so none will be.")
        self._footage, self._sightings = setup.footage, np.zeros(0, _SIGHTING)
        # With `masks`, the numbered cells of each frame that waits, by its index modulo the length.
        kept = (self.lag + 1) * bool(setup.inputs.get("masks"))
        self._outlines: Array = np.zeros((kept, *first.image.shape[:2]), np.int32)

    def _link(self, frame: Frame, found: Detections) -> None:
        """Link the frame's cells, and keep their brightness and their outlines for their rows."""
        super()._link(frame, found)
        outlines, new = _outlines_of(found, frame), np.zeros(len(found), _SIGHTING)
        new["frame"], new["place"], new["brightness"] = frame.index, found.ellipses[:, :2], np.nan
        pixels, channels = np.flatnonzero(outlines > 0), channels_of(frame, self._footage.levels)
        numbers, values = outlines.ravel()[pixels] - 1, channels.reshape(outlines.size, -1)[pixels]
        areas = np.bincount(numbers, minlength=len(found))
        for channel, levels in enumerate(values.T):
            totals = np.bincount(numbers, levels, len(found))
            new["brightness"][areas > 0, channel] = totals[areas > 0] / areas[areas > 0]
        waiting = self._sightings[self._sightings["frame"] >= frame.index - self.lag]
        self._sightings = np.concatenate([waiting, new])
        if len(self._outlines):
            self._outlines[frame.index % len(self._outlines)] = outlines

    def estimates(self, frame: Frame) -> list[Estimate]:
        """Add to each row its brightness and its mask, unless it is a guess."""
        estimates, seen = (
            super().estimates(frame),
            self._sightings[self._sightings["frame"] == frame.index],
        )
        centres = np.reshape([estimate.box.centre for estimate in estimates], (-1, 2))
        numbers = (
            KDTree(seen["place"]).query(centres)[1] if len(seen) else np.zeros(len(centres), int)
        )
        for row, (estimate, number) in enumerate(zip(estimates, numbers.tolist(), strict=True)):
            levels, mask = [np.nan] * len(_BRIGHTNESS), None
            if estimate.status == "tracked":
                levels = seen["brightness"][number].tolist()
                if len(self._outlines):
                    mask = self._outlines[frame.index % len(self._outlines)] == number + 1
            extras = {
                **estimate.extras,
                **dict(zip(_BRIGHTNESS, levels, strict=True)),
                PARENT: np.nan,
            }
            estimates[row] = replace(estimate, extras=extras, mask=mask)
        return estimates


def _outlines_of(found: Detections, frame: Frame) -> Image:
    """Return a picture of the detections' numbers from 1, drawn as ellipses if it has none."""
    if found.foreground and found.foreground.levels.dtype == np.int32:
        return found.foreground.levels
    return paint_ellipses(frame.image.shape[:2], found.ellipses, np.arange(1, len(found) + 1))
