"""The overlay of `multicam`: the views of a scene side by side, with a map of the ground."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from trackkit.geometry import floor as ground
from trackkit.geometry.cameras import Camera
from trackkit.render.drawing import draw_label, draw_lines, track_colour
from trackkit.render.overlay import BoxOverlay, OverlaySettings
from trackkit.types import Box, Floats, GroundEstimate, Image, MultiViewFrame

_TILE_SIZE = (640, 480)
_CIRCLE = np.stack([np.cos(angles := np.linspace(0, 2 * np.pi, 25)), np.sin(angles)], axis=1)
_PALE = (235, 235, 235)


class Mosaic:
    """An overlay that tiles the annotated views and a map into one picture."""

    def __init__(self, settings: OverlaySettings, cameras: Sequence[Camera], height: float) -> None:
        """Prepare to draw. The targets' `height`, in metres, sets how far the map reaches."""
        self._settings, self._cameras, self._height = settings, cameras, height
        self._overlays = [BoxOverlay(settings, crowded=True) for _ in cameras]
        self._map: _GroundMap | None = None

    def draw(self, frame: MultiViewFrame, estimates: Sequence[GroundEstimate]) -> Image:
        """Return the mosaic of one moment. A view that is not running is black."""
        self._map = self._map or _GroundMap(
            frame, self._cameras, self._height, self._settings.trail
        )
        tiles = []
        for n, (view, overlay) in enumerate(zip(frame.views, self._overlays, strict=True)):
            tiles.append(np.zeros((*_TILE_SIZE[::-1], 3), np.uint8))
            if view:
                zoom = min(_TILE_SIZE[0] / view.image.shape[1], _TILE_SIZE[1] / view.image.shape[0])
                small = cv2.resize(view.image, None, fx=zoom, fy=zoom)[
                    : _TILE_SIZE[1], : _TILE_SIZE[0]
                ]
                boxes = [
                    replace(in_view, box=Box(*(zoom * value for value in in_view.box)))
                    for estimate in estimates
                    if (in_view := estimate.views[n])
                ]
                tiles[-1][: small.shape[0], : small.shape[1]] = overlay.draw(
                    replace(view, image=small), boxes
                )
        tiles.append(self._map.draw(estimates))
        columns = int(np.ceil(np.sqrt(len(tiles)))) if len(tiles) > 3 else len(tiles)
        tiles += [np.zeros_like(tiles[0])] * (-len(tiles) % columns)
        return np.vstack([np.hstack(tiles[n : n + columns]) for n in range(0, len(tiles), columns)])


class _GroundMap:
    """A map of the ground from above, with y up, painted from the views' first pictures."""

    def __init__(
        self, frame: MultiViewFrame, cameras: Sequence[Camera], height: float, trail: int
    ) -> None:
        pairs = [
            (camera.resized(view.image.shape[1::-1]), view.image)
            for camera, view in zip(cameras, frame.views, strict=True)
            if view
        ]
        sized = [
            camera if camera.knows_vertical else camera.with_assumed_vertical()
            for camera, _ in pairs
        ]
        nodes = ground.Floor.seen_by(sized, height, height / 3).nodes()
        view_counts = np.sum(
            [ground.in_view(camera, nodes, height, height / 3) for camera in sized], axis=0
        )
        shown = nodes[view_counts >= min(view_counts.max(), 2)]
        low, high = shown.min(axis=0) - height, shown.max(axis=0) + height
        self._middle, self._zoom = (low + high) / 2, float(np.min(_TILE_SIZE / (high - low)))
        pixels = np.stack(np.meshgrid(*map(np.arange, _TILE_SIZE)), axis=-1) + 0.5
        positions = (pixels - np.divide(_TILE_SIZE, 2)) / self._zoom * (1, -1) + self._middle
        total, count = np.zeros((*_TILE_SIZE[::-1], 3)), np.zeros((*_TILE_SIZE[::-1], 1))
        for camera, image in pairs:
            is_shown = camera.shows(image_points := camera.project(positions))
            painted = cv2.remap(
                image, np.nan_to_num(image_points).astype(np.float32), None, cv2.INTER_LINEAR
            )
            total[is_shown] += painted[is_shown]
            count[is_shown] += 1
        self._canvas = (20 + 0.4 * total / np.maximum(count, 1)).astype(np.uint8)
        length = 10 ** np.floor(np.log10(_TILE_SIZE[0] / 3 / self._zoom))
        ends = np.array([(12, _TILE_SIZE[1] - 12), (12 + length * self._zoom, _TILE_SIZE[1] - 12)])
        draw_lines(self._canvas, [ends], _PALE, 2)
        draw_label(
            self._canvas,
            f"{length:g} m; ellipses: 2 sd",
            Box(13, _TILE_SIZE[1] - 18, 0, 0),
            _PALE,
            1,
        )
        self._trail_length, self._trails = trail, dict[int, deque[Floats]]()

    def _to_pixels(self, positions: Floats) -> Floats:
        return (positions - self._middle) * (self._zoom, -self._zoom) + np.divide(_TILE_SIZE, 2)

    def draw(self, estimates: Sequence[GroundEstimate]) -> Image:
        """Return the map with each target's trail, id and ellipse of two sds."""
        canvas = self._canvas.copy()
        self._trails = {
            estimate.track: self._trails.get(estimate.track, deque(maxlen=self._trail_length + 1))
            for estimate in estimates
        }
        for estimate in estimates:
            position, colour = np.array([estimate.x, estimate.y]), track_colour(estimate.track)
            self._trails[estimate.track].append(self._to_pixels(position))
            root = np.array(
                [
                    [estimate.sd_x, estimate.corr * estimate.sd_y],
                    [0, np.sqrt(max(1 - estimate.corr**2, 0)) * estimate.sd_y],
                ]
            )
            ellipse = self._to_pixels(position + 2 * _CIRCLE @ root)
            draw_lines(canvas, [np.array(self._trails[estimate.track])], colour, 1)
            draw_lines(canvas, [ellipse], colour, 2 if estimate.status == "tracked" else 1)
            draw_label(
                canvas,
                f"{estimate.track}",
                Box(ellipse[:, 0].min(), ellipse[:, 1].min(), 0, 0),
                colour,
                0.9,
            )
        return canvas
