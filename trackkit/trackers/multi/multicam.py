"""Everyone on the ground, from one calibrated view or several (Sankaranarayanan 2009, §4.1)."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import cv2
import numpy as np
from numpy.random import Generator

from trackkit.errors import TrackkitError
from trackkit.filters.kalman import Gaussian
from trackkit.geometry import floor as ground
from trackkit.geometry import fusion, projective
from trackkit.geometry.cameras import Camera, check_views
from trackkit.io.rig import Rig
from trackkit.io.tracks_csv import BOX_TABLE, TEXT, TableSpec
from trackkit.observe.colour_histograms import BINS
from trackkit.observe.occupancy import Occupancy
from trackkit.render.overlay import Overlay
from trackkit.trackers.calibrations import fit_to_video
from trackkit.trackers.multi.detections import check_camera_numbers
from trackkit.trackers.multi.history import Row
from trackkit.trackers.multi.manager import TrackManager
from trackkit.trackers.multi.mosaic import Mosaic
from trackkit.trackers.multi.motion import Motion
from trackkit.trackers.multi.settings import MulticamSettings
from trackkit.trackers.multi.table import Scan
from trackkit.trackers.multi.views import View, WarmUp
from trackkit.trackers.protocol import InputValues, Setup, Tracker
from trackkit.types import Box, Estimate, Floats, Frame, GroundEstimate, Mask, MultiViewFrame

_MARGIN = 2.0  # In widths: how far the area reaches past the overlap, and the search past that.
_FOOT_NOISE = 0.04  # Of a box's height.
_SHARED_ERROR = 0.15  # In widths. Successive frames err alike, so averaging never removes it.
_GROUND_TABLE = TableSpec(
    "ground",
    {"status": TEXT, **dict.fromkeys(("x", "y", "sd_x", "sd_y", "corr", "height"), 4)},
    lambda row: [(row.status, row.x, row.y, row.sd_x, row.sd_y, row.corr, row.height)],
    unit="m",
)

log = logging.getLogger(__name__)


class MulticamTracker(Tracker):
    """Targets are followed a little beyond `area`, so that they explain their own pixels.

    They are reported only within it. It is a mask over `floor`.
    """

    settings_type = MulticamSettings
    tables = (_GROUND_TABLE, replace(BOX_TABLE, per_view=True))
    multi_view = True
    state_fields = {"views": "views", "tracks": "tracks", "time": "time", "first": "first"}

    @classmethod
    def check(cls, settings: Any, inputs: InputValues) -> None:
        check_camera_numbers(inputs, len(inputs["calibrations"]))

    @classmethod
    def view_start_times(cls, inputs: InputValues, views: int) -> list[float]:
        check_views(views, inputs["calibrations"])
        return [camera.start_time for camera in inputs["calibrations"]]

    @classmethod
    def overlay(cls, settings: Any, inputs: InputValues) -> Overlay:
        return Mosaic(settings.overlay, inputs["calibrations"], settings.height)

    @classmethod
    def start(cls, frame: Frame, setup: Setup) -> Self:
        rig, settings, inputs = setup.footage, setup.settings, setup.inputs
        assert isinstance(rig, Rig)
        assert isinstance(frame, MultiViewFrame)
        warm_ups = [
            WarmUp.sample(footage, first, settings, inputs.get("detections"), view)
            for view, (footage, first) in enumerate(zip(rig.sources, frame.views, strict=True))
        ]
        cameras = [
            fit_to_video(camera, warm_up.size, warm_up.name)
            for camera, warm_up in zip(inputs["calibrations"], warm_ups, strict=True)
        ]
        return cls(warm_ups, cameras, frame, rig.fps, settings, np.random.default_rng(setup.seed))

    def explain_no_target(self) -> str:
        return self.views[0].explain_no_target()

    def __init__(
        self,
        warm_ups: Sequence[WarmUp],
        cameras: Sequence[Camera],
        start: MultiViewFrame,
        fps: float,
        settings: MulticamSettings,
        rng: Generator,
    ) -> None:
        self.settings, self._measures_height = settings, any(c.knows_vertical for c in cameras)
        self.cameras = [c if c.knows_vertical else c.with_assumed_vertical() for c in cameras]
        self.views = [View(warm_up, settings, fixed=True) for warm_up in warm_ups]
        self._outline = _outline(settings.area) if settings.area else None
        body = settings.height, settings.width
        self.floor = ground.Floor.seen_by(self.cameras, *body)
        watchers = np.sum(
            [ground.in_view(c, self.floor.nodes(), *body) for c in self.cameras], axis=0
        )
        self._watched, self.area = watchers > 0, self._area(watchers)
        self._occupancy, self._stride, self.first = None, 1, start.index
        if settings.method == "occupancy" and warm_ups[0].detections is None:
            small = [
                c.resized(view.working_size)
                for c, view in zip(self.cameras, self.views, strict=True)
            ]
            self._occupancy = Occupancy(small, self.floor, self._around(self.area), *body)
            self._stride = max(round(fps / settings.rate), 1)
        motion = Motion(settings.agility, (0.005 * settings.height,), max(body))
        self.tracks = TrackManager(motion, settings, fps / self._stride, len(cameras), rng)
        self.lag, self.time = self.tracks.lag * self._stride, start.time - self._stride / fps
        self.update(start)

    def _area(self, watchers: Floats) -> Mask:
        if self._outline is not None:
            nodes = np.clip((self._outline - self.floor.origin) / self.floor.cell, -1e6, 1e6)
            drawn = cv2.fillPoly(
                np.zeros(self.floor.shape, np.uint8),
                [np.rint(nodes[:, ::-1]).astype(np.int32)],
                (1,),
            )
            if not (area := (drawn > 0) & (watchers > 0)).any():
                raise TrackkitError(
                    f"{self.views[0].name}: no camera sees any of the area. Check `area`."
                )
            return area
        overlap = watchers >= min(len(self.cameras), 2)
        if overlap.sum() * self.floor.cell**2 < self.settings.width**2:
            log.warning(
                "The views do not overlap, so each tracks its own ground, and nobody keeps an "
                "id between them. Check the calibrations."
            )
            return watchers > 0
        return self._around(overlap) & (watchers > 0)

    def _around(self, area: Mask) -> Mask:
        far = cv2.distanceTransform((~area).astype(np.uint8), cv2.DIST_L2, 3) * self.floor.cell
        return np.asarray(far <= _MARGIN * self.settings.width)

    def update(self, frame: MultiViewFrame) -> None:
        step, between = divmod(frame.index - self.first, self._stride)
        if between:
            return
        elapsed, self.time = max(frame.time - self.time, 1e-4), frame.time
        self.tracks.predict(elapsed, step)
        for view, own in zip(self.views, frame.views, strict=True):
            view.update(own, elapsed)
        self.tracks.update(
            [self._figures(self._occupancy)]
            if self._occupancy
            else list(map(self._feet, range(len(self.views))))
        )
        self.tracks.mark_outside(~self.floor.at(self._watched, self.tracks.table["mean"][:, :2]))

    def _boxes(self, camera: Camera, states: Floats) -> Floats:
        return ground.boxes_of(
            ground.figures(camera, states[..., :2], states[..., 2], self.settings.width)
        )

    def _figures(self, occupancy: Occupancy) -> Scan:
        found, gains = occupancy.place(
            [view.mask for view in self.views], self.tracks.expected(0.6)
        )
        if len(occupancy.covers) > 1 and self._outline is None:
            for n, cover in occupancy.covers.items():
                self.views[n].check_explained(cover)
        floor = np.diag(np.square([0.12 * self.settings.width] * 2 + [0.04 * self.settings.height]))
        looks = [
            view.colours(self._boxes(c, found.mean))
            for view, c in zip(self.views, self.cameras, strict=True)
        ]
        colours, shown = (np.stack(part, axis=1) for part in zip(*looks, strict=True))
        return Scan(
            Gaussian(found.mean, found.covariance + floor),
            np.clip(0.65 + 0.5 * gains, 0, 1),
            colours,
            shown,
        )

    def _feet(self, index: int) -> Scan:
        view, camera, settings = self.views[index], self.cameras[index], self.settings
        boxes, quality = view.boxes()
        feet, heads = fusion.feet_and_heads(camera, boxes)
        noise = np.maximum(_FOOT_NOISE * boxes[:, 3], 1)
        places = fusion.on_ground(camera, feet, noise)
        heights = fusion.heights(camera, feet, heads, noise)
        covariance = np.zeros((len(boxes), 3, 3))
        covariance[:, :2, :2] = places.covariance + (0.15 * settings.width) ** 2 * np.eye(2)
        covariance[:, 2:, 2:] = heights.covariance
        colours = np.zeros((len(boxes), len(self.views), BINS))
        shown = np.zeros((len(boxes), len(self.views)))
        colours[:, index], shown[:, index] = view.colours(boxes)
        stature = heights.mean[:, 0] / settings.height
        kept = (
            self.floor.at(self._watched, places.mean)
            & (stature > 0.4)
            & (stature < 2)
            & np.isfinite(covariance).all(axis=(1, 2))
        )
        measured = Gaussian(np.hstack([places.mean, heights.mean])[kept], covariance[kept])
        return Scan(measured, quality[kept], colours[kept], shown[kept])

    def estimates(self, frame: MultiViewFrame) -> list[GroundEstimate]:
        row = self.tracks.row((frame.index - self.first) / self._stride)
        row = row.where(self._inside(row.states[:, :2]))
        covariances = row.covariances + (_SHARED_ERROR * self.settings.width) ** 2 * np.eye(2)
        row = row._replace(covariances=covariances)
        views = [
            self._in_view(camera, own, row)
            for camera, own in zip(self.cameras, frame.views, strict=True)
        ]
        sds = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
        return [
            GroundEstimate(
                frame.index,
                frame.time,
                int(row.ids[n]),
                "tracked" if row.seen[n] else "occluded",
                x,
                y,
                float(sds[n, 0]),
                float(sds[n, 1]),
                float(covariances[n, 0, 1] / sds[n].prod()),
                height if self._measures_height else np.nan,
                tuple(own[n] for own in views),
            )
            for n, (x, y, height) in enumerate(row.states.tolist())
        ]

    def _inside(self, places: Floats) -> Mask:
        if self._outline is None:
            return self.floor.at(self.area, places)
        outline = (self._outline - self.floor.origin).astype(np.float32)
        return np.array(
            [
                cv2.pointPolygonTest(outline, p, False) >= 0
                for p in (places - self.floor.origin).tolist()
            ],
            bool,
        )

    def _in_view(self, camera: Camera, frame: Frame | None, row: Row) -> list[Estimate | None]:
        if frame is None or not len(row.ids):
            return [None] * len(row.ids)

        def waists(places: Floats) -> Floats:
            heights = np.broadcast_to(row.states[:, None, 2:] / 2, (*places.shape[:-1], 1))
            return camera.project(np.concatenate([places, heights], axis=-1))

        centres = projective.unscented(waists, Gaussian(row.states[:, :2], row.covariances))
        sds = np.sqrt(np.diagonal(centres.covariance, axis1=1, axis2=2))
        boxes = self._boxes(camera, row.states)
        shown = camera.shows(centres.mean) & np.isfinite(boxes).all(axis=1)
        return [
            Estimate(
                frame.index,
                frame.time,
                int(row.ids[n]),
                "tracked" if row.seen[n] else "occluded",
                float(row.confidence[n]),
                Box(*boxes[n].tolist()),
                *sds[n].tolist(),
            )
            if shown[n]
            else None
            for n in range(len(boxes))
        ]


def _outline(area: tuple[float, ...]) -> Floats:
    """(N, 2) corners, from a rectangle's two or a polygon's all."""
    corners = np.array(area)
    return (corners[[0, 1, 2, 1, 2, 3, 0, 3]] if len(area) == 4 else corners).reshape(-1, 2)
