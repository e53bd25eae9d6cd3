"""The `multicam` tracker, which follows everyone on the ground from calibrated views.

It takes one view or several (Sankaranarayanan 2009, §4.1).
"""

import logging
from dataclasses import replace
from typing import Any

import cv2
import numpy as np

from trackkit.detect.given import check_camera_numbers
from trackkit.detect.protocol import Detections
from trackkit.errors import TrackkitError
from trackkit.filters.kalman import Gaussian
from trackkit.geometry import floor as ground
from trackkit.geometry import fusion, projective
from trackkit.geometry.cameras import Camera, check_views
from trackkit.io.tracks_csv import BOX_TABLE, TEXT, TableSpec
from trackkit.observe.colour_histograms import BINS
from trackkit.observe.occupancy import Occupancy
from trackkit.render.overlay import Overlay
from trackkit.trackers.calibrations import fit_to_video
from trackkit.trackers.crowds.base import CrowdTracker
from trackkit.trackers.crowds.history import Row
from trackkit.trackers.crowds.manager import TrackManager
from trackkit.trackers.crowds.mosaic import Mosaic
from trackkit.trackers.crowds.motion import Motion
from trackkit.trackers.crowds.settings import MulticamSettings
from trackkit.trackers.crowds.table import Scan
from trackkit.trackers.crowds.views import View
from trackkit.trackers.detecting import each_view
from trackkit.trackers.protocol import InputValues, Setup
from trackkit.types import Box, Estimate, Floats, Frame, GroundEstimate, Image, Mask, MultiViewFrame

# In target widths. The area reaches this far past the views' overlap, and the search this far past
# the area.
_MARGIN = 2.0
_FOOT_NOISE = 0.04  # The sd of a foot's position, as a share of its box's height.
# In target widths. Successive frames share this error, so averaging never removes it.
_SHARED_ERROR = 0.15
_GROUND_TABLE = TableSpec(
    "ground",
    {"status": TEXT, **dict.fromkeys(("x", "y", "sd_x", "sd_y", "corr", "height"), 4)},
    lambda row: [(row.status, row.x, row.y, row.sd_x, row.sd_y, row.corr, row.height)],
    unit="m",
)

log = logging.getLogger(__name__)


class MulticamTracker(CrowdTracker):
    """Follows targets on the ground, by their position and height in metres.

    Targets are followed a little beyond `area`, so that their pixels are explained, but they are
    reported only within it.

    Attributes:
        floor: A grid over the ground that the cameras see.
        area: A mask over that grid.
    """

    settings_type = MulticamSettings
    tables = (_GROUND_TABLE, replace(BOX_TABLE, per_view=True))
    multi_view = True
    state_fields = {"views": "views", "tracks": "tracks", "time": "time", "first": "first_frame"}

    @classmethod
    def check(cls, settings: Any, inputs: InputValues) -> None:
        """Refuse detections from a camera that has no calibration."""
        super().check(settings, inputs)
        check_camera_numbers(inputs, len(inputs["calibrations"]))

    @classmethod
    def unused_keys(cls, settings: Any, inputs: InputValues) -> dict[str, str]:
        """Name the keys of the `method` that is not used, too."""
        unused = super().unused_keys(settings, inputs)
        if not cls.detector_type(inputs).finds_parts:
            return unused | dict.fromkeys(("method", "rate"), "on a detector's boxes")
        if settings.method == "feet":
            return unused | {"rate": "unless `method` is occupancy"}
        return unused | {"least_area": "unless `method` is feet"}

    @classmethod
    def view_start_times(cls, inputs: InputValues, views: int) -> list[float]:
        """Return each calibration's `start_time`."""
        check_views(views, inputs["calibrations"])
        return [camera.start_time for camera in inputs["calibrations"]]

    @classmethod
    def overlay(cls, settings: Any, inputs: InputValues) -> Overlay:
        """Make a mosaic of the views and a map."""
        return Mosaic(settings.overlay, inputs["calibrations"], settings.height)

    def explain_no_target(self) -> str:
        """Give the first view's explanation."""
        return self.views[0].explain_no_target()

    def __init__(self, start: Frame, setup: Setup) -> None:
        """Prepare each view's detector, and fit its calibration to its video."""
        settings, fps = setup.settings, setup.footage.fps
        self.settings, rng = settings, np.random.default_rng(setup.seed)
        self.views = [
            View(first, self.make_detector(first, view_setup), settings)
            for first, view_setup in each_view(start, setup)
        ]
        cameras = [
            fit_to_video(camera, view.size, view.name)
            for camera, view in zip(setup.inputs["calibrations"], self.views, strict=True)
        ]
        self._measures_height = any(camera.knows_vertical for camera in cameras)
        self.cameras = [
            camera if camera.knows_vertical else camera.with_assumed_vertical()
            for camera in cameras
        ]
        self._polygon = _polygon(settings.area) if settings.area else None
        body_size = settings.height, settings.width
        self.floor = ground.Floor.seen_by(self.cameras, *body_size)
        view_counts = np.sum(
            [ground.in_view(camera, self.floor.nodes(), *body_size) for camera in self.cameras],
            axis=0,
        )
        self._visible, self.area = view_counts > 0, self._reporting_area(view_counts)
        self._occupancy, self._stride, self.first_frame = None, 1, start.index
        if settings.method == "occupancy" and self.views[0].detector.finds_parts:
            working_cameras = [
                camera.resized(view.working_size)
                for camera, view in zip(self.cameras, self.views, strict=True)
            ]
            self._occupancy = Occupancy(
                working_cameras, self.floor, self._with_margin(self.area), *body_size
            )
            self._stride = max(round(fps / settings.rate), 1)
        motion = Motion(settings.agility, (0.005 * settings.height,), max(body_size))
        self.tracks = TrackManager(motion, settings, fps / self._stride, len(cameras), rng)
        self.lag, self.time = self.tracks.lag * self._stride, start.time - self._stride / fps

    def _reporting_area(self, view_counts: Floats) -> Mask:
        """Return the nodes at which targets are reported, given how many views see each node."""
        if self._polygon is not None:
            nodes = np.clip((self._polygon - self.floor.origin) / self.floor.cell, -1e6, 1e6)
            drawn = cv2.fillPoly(
                np.zeros(self.floor.shape, np.uint8),
                [np.rint(nodes[:, ::-1]).astype(np.int32)],
                (1,),
            )
            if not (area := (drawn > 0) & (view_counts > 0)).any():
                raise TrackkitError(
                    f"{self.views[0].name}: no camera sees any of the area. Check `area`."
                )
            return area
        overlap = view_counts >= min(len(self.cameras), 2)
        if overlap.sum() * self.floor.cell**2 < self.settings.width**2:
            log.warning(
                "The views do not overlap, so each tracks its own ground, and nobody keeps an "
                "id between them. Check the calibrations."
            )
            return view_counts > 0
        return self._with_margin(overlap) & (view_counts > 0)

    def _with_margin(self, area: Mask) -> Mask:
        distances = (
            cv2.distanceTransform((~area).astype(np.uint8), cv2.DIST_L2, 3) * self.floor.cell
        )
        return np.asarray(distances <= _MARGIN * self.settings.width)

    def update(self, frame: MultiViewFrame) -> None:
        """Measure all the views and update the tracks, unless `rate` skips this frame."""
        step, remainder = divmod(frame.index - self.first_frame, self._stride)
        if remainder:
            return
        elapsed, self.time = max(frame.time - self.time, 1e-4), frame.time
        self.tracks.predict(elapsed, step)
        pairs = zip(self.views, frame.views, strict=True)
        if self._occupancy:
            masks = [view.find_mask(view_frame, elapsed) for view, view_frame in pairs]
            scans = [self._occupancy_scan(self._occupancy, masks)]
        else:
            found = [view.find_boxes(view_frame, elapsed) for view, view_frame in pairs]
            scans = [self._feet_scan(n, boxes or Detections()) for n, boxes in enumerate(found)]
        self.tracks.update(scans)
        self.tracks.mark_outside(
            ~self.floor.lookup(self._visible, self.tracks.table["mean"][:, :2])
        )

    def _boxes(self, camera: Camera, states: Floats) -> Floats:
        return ground.figure_boxes(
            ground.project_figures(camera, states[..., :2], states[..., 2], self.settings.width)
        )

    def _occupancy_scan(self, occupancy: Occupancy, masks: list[Image | None]) -> Scan:
        """Measure the targets in all views at once, by the figures that explain the foreground."""
        found, gains = occupancy.locate(masks, self.tracks.expected(0.6))
        if len(occupancy.covers) > 1 and self._polygon is None:
            for n, cover in occupancy.covers.items():
                self.views[n].check_explained(cover)
        min_covariance = np.diag(
            np.square([0.12 * self.settings.width] * 2 + [0.04 * self.settings.height])
        )
        descriptions = [
            view.colours(self._boxes(camera, found.mean))
            for view, camera in zip(self.views, self.cameras, strict=True)
        ]
        colours, visibility = (np.stack(part, axis=1) for part in zip(*descriptions, strict=True))
        return Scan(
            Gaussian(found.mean, found.covariance + min_covariance),
            np.clip(0.65 + 0.5 * gains, 0, 1),
            colours,
            visibility,
        )

    def _feet_scan(self, index: int, found: Detections) -> Scan:
        """Measure the targets in one view, by projecting the feet of its boxes onto the ground."""
        view, camera, settings = self.views[index], self.cameras[index], self.settings
        boxes, quality = found.boxes, found.scores
        feet, heads = fusion.feet_and_heads(camera, boxes)
        noise_sd = np.maximum(_FOOT_NOISE * boxes[:, 3], 1)
        positions = fusion.project_to_ground(camera, feet, noise_sd)
        heights = fusion.estimate_heights(camera, feet, heads, noise_sd)
        covariance = np.zeros((len(boxes), 3, 3))
        covariance[:, :2, :2] = positions.covariance + (0.15 * settings.width) ** 2 * np.eye(2)
        covariance[:, 2:, 2:] = heights.covariance
        colours = np.zeros((len(boxes), len(self.views), BINS))
        visibility = np.zeros((len(boxes), len(self.views)))
        colours[:, index], visibility[:, index] = view.colours(boxes)
        stature = heights.mean[:, 0] / settings.height
        is_plausible = (
            self.floor.lookup(self._visible, positions.mean)
            & (stature > 0.4)
            & (stature < 2)
            & np.isfinite(covariance).all(axis=(1, 2))
        )
        measured = Gaussian(
            np.hstack([positions.mean, heights.mean])[is_plausible], covariance[is_plausible]
        )
        return Scan(
            measured, quality[is_plausible], colours[is_plausible], visibility[is_plausible]
        )

    def estimates(self, frame: MultiViewFrame) -> list[GroundEstimate]:
        """Return the smoothed targets inside the area, each with its box in every view."""
        row = self.tracks.row(step := (frame.index - self.first_frame) / self._stride)
        row = row.where(self._is_in_area(row.states[:, :2]))
        covariances = row.covariances + (_SHARED_ERROR * self.settings.width) ** 2 * np.eye(2)
        row = row._replace(covariances=covariances)
        views = [
            self._view_estimates(camera, view_frame, row)
            for camera, view_frame in zip(self.cameras, frame.views, strict=True)
        ]
        sds = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
        looks = self.tracks.appearances(row.indices, step)
        return [
            GroundEstimate(
                frame.index,
                frame.time,
                int(row.ids[n]),
                "tracked" if row.is_seen[n] else "occluded",
                x,
                y,
                float(sds[n, 0]),
                float(sds[n, 1]),
                float(covariances[n, 0, 1] / sds[n].prod()),
                height if self._measures_height else np.nan,
                tuple(view[n] for view in views),
                looks[n] if self.views[0].has_pictures else None,
            )
            for n, (x, y, height) in enumerate(row.states.tolist())
        ]

    def _is_in_area(self, positions: Floats) -> Mask:
        if self._polygon is None:
            return self.floor.lookup(self.area, positions)
        polygon = (self._polygon - self.floor.origin).astype(np.float32)
        return np.array(
            [
                cv2.pointPolygonTest(polygon, point, False) >= 0
                for point in (positions - self.floor.origin).tolist()
            ],
            bool,
        )

    def _view_estimates(
        self, camera: Camera, frame: Frame | None, row: Row
    ) -> list[Estimate | None]:
        """Project the targets into one view, with None for each that it does not show."""
        if frame is None or not len(row.ids):
            return [None] * len(row.ids)

        def waists(positions: Floats) -> Floats:
            heights = np.broadcast_to(row.states[:, None, 2:] / 2, (*positions.shape[:-1], 1))
            return camera.project(np.concatenate([positions, heights], axis=-1))

        centres = projective.unscented(waists, Gaussian(row.states[:, :2], row.covariances))
        sds = np.sqrt(np.diagonal(centres.covariance, axis1=1, axis2=2))
        boxes = self._boxes(camera, row.states)
        is_shown = camera.shows(centres.mean) & np.isfinite(boxes).all(axis=1)
        return [
            Estimate(
                frame.index,
                frame.time,
                int(row.ids[n]),
                "tracked" if row.is_seen[n] else "occluded",
                float(row.confidence[n]),
                Box(*boxes[n].tolist()),
                *sds[n].tolist(),
            )
            if is_shown[n]
            else None
            for n in range(len(boxes))
        ]


def _polygon(area: tuple[float, ...]) -> Floats:
    """Return the (N, 2) corners of an area given as a rectangle's two corners, or as a polygon."""
    corners = np.array(area)
    return (corners[[0, 1, 2, 1, 2, 3, 0, 3]] if len(area) == 4 else corners).reshape(-1, 2)
