"""The views of a scene side by side, with a map of the ground."""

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

_TILE = (640, 480)
_CIRCLE = np.stack([np.cos(angles := np.linspace(0, 2 * np.pi, 25)), np.sin(angles)], axis=1)
_PALE = (235, 235, 235)


class Mosaic:
    def __init__(self, settings: OverlaySettings, cameras: Sequence[Camera], height: float) -> None:
        """height: of the targets, which says how far off a camera can see them."""
        self._settings, self._cameras, self._height = settings, cameras, height
        self._overlays = [BoxOverlay(settings, crowded=True) for _ in cameras]
        self._map: _Map | None = None

    def draw(self, moment: MultiViewFrame, rows: Sequence[GroundEstimate]) -> Image:
        self._map = self._map or _Map(moment, self._cameras, self._height, self._settings.trail)
        tiles = []
        for n, (view, overlay) in enumerate(zip(moment.views, self._overlays, strict=True)):
            tiles.append(np.zeros((*_TILE[::-1], 3), np.uint8))
            if view:
                zoom = min(_TILE[0] / view.image.shape[1], _TILE[1] / view.image.shape[0])
                small = cv2.resize(view.image, None, fx=zoom, fy=zoom)[: _TILE[1], : _TILE[0]]
                boxes = [
                    replace(own, box=Box(*(zoom * v for v in own.box)))
                    for row in rows
                    if (own := row.views[n])
                ]
                tiles[-1][: small.shape[0], : small.shape[1]] = overlay.draw(
                    replace(view, image=small), boxes
                )
        tiles.append(self._map.draw(rows))
        across = int(np.ceil(np.sqrt(len(tiles)))) if len(tiles) > 3 else len(tiles)
        tiles += [np.zeros_like(tiles[0])] * (-len(tiles) % across)
        return np.vstack([np.hstack(tiles[n : n + across]) for n in range(0, len(tiles), across)])


class _Map:
    """The ground from above, y up, painted from the first pictures."""

    def __init__(
        self, moment: MultiViewFrame, cameras: Sequence[Camera], height: float, trail: int
    ) -> None:
        pairs = [
            (c.resized(v.image.shape[1::-1]), v.image)
            for c, v in zip(cameras, moment.views, strict=True)
            if v
        ]
        sized = [c if c.knows_vertical else c.with_assumed_vertical() for c, _ in pairs]
        nodes = ground.Floor.seen_by(sized, height, height / 3).nodes()
        watchers = np.sum([ground.in_view(c, nodes, height, height / 3) for c in sized], axis=0)
        shown = nodes[watchers >= min(watchers.max(), 2)]
        low, high = shown.min(axis=0) - height, shown.max(axis=0) + height
        self._middle, self._zoom = (low + high) / 2, float(np.min(_TILE / (high - low)))
        pixels = np.stack(np.meshgrid(*map(np.arange, _TILE)), axis=-1) + 0.5
        places = (pixels - np.divide(_TILE, 2)) / self._zoom * (1, -1) + self._middle
        total, count = np.zeros((*_TILE[::-1], 3)), np.zeros((*_TILE[::-1], 1))
        for camera, image in pairs:
            seen = camera.shows(where := camera.project(places))
            painted = cv2.remap(
                image, np.nan_to_num(where).astype(np.float32), None, cv2.INTER_LINEAR
            )
            total[seen] += painted[seen]
            count[seen] += 1
        self._canvas = (20 + 0.4 * total / np.maximum(count, 1)).astype(np.uint8)
        length = 10 ** np.floor(np.log10(_TILE[0] / 3 / self._zoom))
        ends = np.array([(12, _TILE[1] - 12), (12 + length * self._zoom, _TILE[1] - 12)])
        draw_lines(self._canvas, [ends], _PALE, 2)
        draw_label(
            self._canvas, f"{length:g} m; ellipses: 2 sd", Box(13, _TILE[1] - 18, 0, 0), _PALE, 1
        )
        self._trail, self._trails = trail, dict[int, deque[Floats]]()

    def _pixels(self, places: Floats) -> Floats:
        return (places - self._middle) * (self._zoom, -self._zoom) + np.divide(_TILE, 2)

    def draw(self, rows: Sequence[GroundEstimate]) -> Image:
        canvas = self._canvas.copy()
        self._trails = {
            row.track: self._trails.get(row.track, deque(maxlen=self._trail + 1)) for row in rows
        }
        for row in rows:
            place, colour = np.array([row.x, row.y]), track_colour(row.track)
            self._trails[row.track].append(self._pixels(place))
            root = np.array(
                [[row.sd_x, row.corr * row.sd_y], [0, np.sqrt(max(1 - row.corr**2, 0)) * row.sd_y]]
            )
            ellipse = self._pixels(place + 2 * _CIRCLE @ root)
            draw_lines(canvas, [np.array(self._trails[row.track])], colour, 1)
            draw_lines(canvas, [ellipse], colour, 2 if row.status == "tracked" else 1)
            draw_label(
                canvas,
                f"{row.track}",
                Box(ellipse[:, 0].min(), ellipse[:, 1].min(), 0, 0),
                colour,
                0.9,
            )
        return canvas
