"""The cue maps that the network sees: pictures of how well each pixel fits this one target.

They hold comparisons with the target's own past, and hardly any raw appearance. That is why a
network that was trained on a few dozen objects works on others.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from trackkit.compiled import kernel, kernel_part
from trackkit.observe.background_motion import BackgroundFlow, pixel_grid
from trackkit.observe.patches import grey
from trackkit.state import Stateful
from trackkit.trackers.box.hybrid.appearance import GRID, Window
from trackkit.types import Floats, Image

FINE_CUES = ("colour", "brightness", "background difference", "frame difference")
COARSE_CUES = (
    *("response", "first response", "long-term response", "proposal", "inside the frame"),
    *("first colour", "last colour", "first colour layout", "colour contrast", "edges"),
    *("background known", "difference along the target", "moving with the target"),
    *("flow against the background", "flow like the target's", "seen in the last frame"),
)
_MISSING = -1e4  # Marks the pixels of a warped picture that come from outside it.
_BACKGROUND_RATE = 0.25
_EVIDENCE_RATE = 0.25
_WARP = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP


@dataclass(frozen=True)
class Cues:
    """One window's maps, and what `CueHistory.advance` needs of it.

    Attributes:
        fine: (4, GRID, GRID) uint8 maps, in the order of `FINE_CUES`.
        coarse: (16, GRID / 2, GRID / 2) uint8 maps, in the order of `COARSE_CUES`.
        picture: (GRID, GRID, 4) the window's colours, and the evidence that each pixel moves with
            the target.
        background: (GRID, GRID, 4) the background's colours times its weight, and that weight.
        to_frame: The (3, 3) map from the indices of those two to points in the frame.
    """

    fine: Image
    coarse: Image
    picture: Floats
    background: Floats
    to_frame: Floats


class CueHistory(Stateful):
    """The last window, and a running picture of the background around the target."""

    state_fields = {
        "picture": "picture",
        "background": "background",
        "to_frame": "to_frame",
        "box": "box",
        "was_visible": "was_visible",
    }

    def __init__(self, window: Window, share: Floats, first_posterior: Floats) -> None:
        """Start from the first window, whose middle `share` is the target.

        Args:
            window: The first frame's window.
            share: The target's width and height as shares of a window's.
            first_posterior: The first frame's probability that each colour is the target's.
        """
        self._half_box, self._flow = share * GRID / 2, BackgroundFlow()
        self._first_posterior = first_posterior
        self._first_layout = first_posterior.take(window.bins)
        self.forget(window, window.centre, window.extent * share)
        self._first_picture, self._first_box = self.picture, self.box

    def forget(self, window: Window, centre: Floats, size: Floats) -> None:
        """Drop the past, and start again from a window that has the target at `centre`."""
        picture = np.zeros((GRID, GRID, 4), np.float32)
        picture[..., :3] = _halved(window)
        self._advance(picture, np.zeros_like(picture), _to_frame(window), centre, size, True)

    def advance(self, cues: Cues, centre: Floats, size: Floats, is_visible: bool) -> None:
        """Make this frame the last one, now that the target's box in it is known."""
        self._advance(cues.picture, cues.background, cues.to_frame, centre, size, is_visible)

    def _advance(
        self,
        picture: Floats,
        background: Floats,
        to_frame: Floats,
        centre: Floats,
        size: Floats,
        is_visible: bool,
    ) -> None:
        step = to_frame.diagonal()[:2]
        self.box = np.concatenate([(centre - to_frame[:2, 2]) / step, size / step / 2])
        self.picture, self.background, self.to_frame = picture, background, to_frame
        self.was_visible = is_visible
        _learn_background(background, picture, self.box, is_visible)

    def measure(
        self,
        window: Window,
        responses: tuple[Floats, Floats],
        proposal: Floats,
        frame_size: Floats,
        camera: Floats | None,
    ) -> Cues:
        """Draw a window's cue maps.

        Args:
            window: The part of the frame, with its running response and colour.
            responses: The (GRID, GRID) responses of the first and the long-term filter.
            proposal: The likeliest centre so far, in the frame's pixels.
            frame_size: The frame's width and height.
            camera: The (3, 3) map from this frame's background to the last frame's. It is None for
                a window that is searched far from the last, where no motion can be measured.
        """
        half, to_frame = _halved(window), _to_frame(window)
        centre = window.to_grid(proposal) - 0.5
        inside = (window.to_grid(np.array([(0, 0), frame_size])) - 0.5).ravel()
        fine, picture = np.empty((4, GRID, GRID), np.uint8), np.zeros((GRID, GRID, 4), np.float32)
        coarse = np.zeros((len(COARSE_CUES), GRID // 2, GRID // 2), np.uint8)
        shift = np.array([[1, 0, GRID / 2 - 0.5 - centre[0]], [0, 1, GRID / 2 - 0.5 - centre[1]]])
        maps = (
            window.response,
            *responses,
            window.posterior,
            self._first_posterior.take(window.bins),
            _warp(self._first_layout, shift, 0),
        )
        box = np.concatenate([centre, self._half_box])
        contrast = _draw_appearance(half, maps, box, inside, fine, coarse, picture)
        if camera is not None and self.was_visible:
            _draw_last_colour(picture, self.picture, self.box, coarse[6])
        else:
            _draw_last_colour(picture, self._first_picture, self._first_box, coarse[6])
        if camera is None:
            fine[2:] = 0
            return Cues(fine, coarse, picture, np.zeros_like(picture), to_frame)

        from_frame = np.linalg.inv(self.to_frame)
        by_camera = from_frame @ camera @ to_frame
        last_grey: Image = cv2.cvtColor(self.picture, cv2.COLOR_BGRA2GRAY).astype(np.uint8)
        last_grey = cv2.warpAffine(
            last_grey, by_camera[:2], (GRID, GRID), flags=_WARP, borderMode=cv2.BORDER_REPLICATE
        )
        target = np.concatenate([centre - 1.3 * self._half_box, centre + 1.3 * self._half_box])
        flow, residual = self._flow.measure(grey(half), last_grey, target, inside)
        by_background, by_target = by_camera @ residual, from_frame @ to_frame
        by_target[:2, 2] = self.box[:2] - by_target[:2, :2] @ centre
        background = _warp(self.background, by_background, 0)
        aligned = (
            _warp(self.picture, by_background, _MISSING),
            _warp(self.picture, by_target, _MISSING),
        )
        _draw_differences(picture, background, *aligned, inside, contrast, fine, coarse)
        target_flow = np.linalg.solve(by_camera, (*self.box[:2], 1))[:2] - centre
        _draw_flow(flow, residual, target_flow, coarse)
        coarse[15] = 255 if self.was_visible else 128
        return Cues(fine, coarse, picture, background, to_frame)


def _halved(window: Window) -> Image:
    return cv2.resize(window.picture, (GRID, GRID), interpolation=cv2.INTER_AREA)


def _to_frame(window: Window) -> Floats:
    return pixel_grid(window.centre - window.extent / 2, window.extent / GRID)


def _warp(picture: Floats, to_source: Floats, border: float) -> Image:
    size = (GRID, GRID)
    return cv2.warpAffine(picture, to_source[:2], size, flags=_WARP, borderValue=(border,) * 4)


@kernel_part
def _byte(share: float) -> np.uint8:
    return np.uint8(min(max(share, 0.0), 1.0) * 255 + 0.5)


@kernel_part
def _block_mean(plane: Floats, i: int, j: int) -> float:
    upper, lower = plane[2 * i], plane[2 * i + 1]
    return 0.25 * (upper[2 * j] + upper[2 * j + 1] + lower[2 * j] + lower[2 * j + 1])


@kernel_part
def _distance(first: Floats, second: Floats, y: int, x: int) -> float:
    """Return the mean absolute difference between two pictures' colours at one pixel."""
    total = abs(first[y, x, 0] - second[y, x, 0]) + abs(first[y, x, 1] - second[y, x, 1])
    return (total + abs(first[y, x, 2] - second[y, x, 2])) / 3


@kernel_part
def _middle_moments(picture: Floats) -> tuple[Floats, float]:
    """Return the mean colour of a window's middle, and the sd of its brightness."""
    mean, squares, count = np.zeros(3), 0.0, 0
    for y in range(GRID // 5, GRID - GRID // 5, 2):
        for x in range(GRID // 5, GRID - GRID // 5, 2):
            for c in range(3):
                mean[c] += picture[y, x, c]
            squares += ((picture[y, x, 0] + picture[y, x, 1] + picture[y, x, 2]) / 3) ** 2
            count += 1
    mean /= count
    return mean, np.sqrt(max(squares / count - mean.mean() ** 2, 0.0))


@kernel
def _draw_appearance(
    half: Image,
    maps: tuple[Floats, ...],
    box: Floats,
    inside: Floats,
    fine: Image,
    coarse: Image,
    picture: Floats,
) -> float:
    """Fill in the cues that need no earlier frame, and return the window's contrast."""
    response, first_response, long_term_response, colour, first_colour, first_layout = maps
    for y in range(GRID):
        for x in range(GRID):
            for c in range(3):
                picture[y, x, c] = half[y, x, c]
    mean, sd = _middle_moments(picture)
    level, contrast = mean.mean(), sd + 5
    for y in range(GRID):
        for x in range(GRID):
            brightness = (picture[y, x, 0] + picture[y, x, 1] + picture[y, x, 2]) / 3
            fine[0, y, x] = _byte(colour[y, x])
            fine[1, y, x] = _byte(0.5 + (brightness - level) / (6 * contrast))
    for i in range(GRID // 2):
        down = 2 * i + 0.5
        rows = min(max((box[3] - abs(down - box[1])) / 2 + 0.5, 0.0), 1.0)
        for j in range(GRID // 2):
            across = 2 * j + 0.5
            coarse[0, i, j] = _byte(0.1 + 1.4 * _block_mean(response, i, j))
            coarse[1, i, j] = _byte(0.1 + 1.4 * _block_mean(first_response, i, j))
            coarse[2, i, j] = _byte(0.1 + 1.4 * _block_mean(long_term_response, i, j))
            coarse[3, i, j] = _byte(
                rows * min(max((box[2] - abs(across - box[0])) / 2 + 0.5, 0.0), 1.0)
            )
            coarse[4, i, j] = 255 * (
                inside[0] <= across <= inside[2] and inside[1] <= down <= inside[3]
            )
            coarse[5, i, j] = _byte(_block_mean(first_colour, i, j))
            coarse[7, i, j] = _byte(_block_mean(first_layout, i, j))
            green, tint, edge = picture[2 * i, 2 * j, 1] - mean[1], 0.0, 0.0
            below, right = min(2 * i + 2, GRID - 1), min(2 * j + 2, GRID - 1)
            above, left = max(2 * i - 1, 0), max(2 * j - 1, 0)
            for c in range(3):
                tint += abs(picture[2 * i, 2 * j, c] - mean[c] - green)
                edge += abs(picture[below, 2 * j, c] - picture[above, 2 * j, c])
                edge += abs(picture[2 * i, right, c] - picture[2 * i, left, c])
            coarse[8, i, j] = _byte(tint / (tint + 30))
            coarse[9, i, j] = _byte(edge / (edge + 4 * contrast))
    return contrast


@kernel_part
def _relative_bins(picture: Floats) -> Image:
    """Bin each pixel's colour relative to the window's mean, as finely as its contrast allows."""
    mean, sd = _middle_moments(picture)
    bins = np.empty((GRID, GRID), np.uint16)
    per_level, per_tint = np.float32(1 / (3 * (0.35 * sd + 1.5))), np.float32(1 / (0.2 * sd + 5))
    mean_blue, mean_green, mean_red = np.float32(mean[0]), np.float32(mean[1]), np.float32(mean[2])
    for y in range(GRID):
        for x in range(GRID):
            blue, green = picture[y, x, 0] - mean_blue, picture[y, x, 1] - mean_green
            red = picture[y, x, 2] - mean_red
            light = int(min(max((blue + green + red) * per_level + 8.5, 0), 16))
            blueness = int(min(max((blue - green) * per_tint + 4.5, 0), 8))
            redness = int(min(max((red - green) * per_tint + 4.5, 0), 8))
            bins[y, x] = (light * 9 + blueness) * 9 + redness
    return bins


@kernel
def _draw_last_colour(picture: Floats, last: Floats, box: Floats, plane: Image) -> None:
    """Draw each pixel's probability of being the target, under the last frame's colours alone."""
    bins, last_bins = _relative_bins(picture), _relative_bins(last)
    counts, totals = np.zeros((2, 17 * 81)), np.full(2, 1e-6)
    ring = 0.7 * (box[2] + box[3])
    for y in range(GRID):
        for x in range(GRID):
            dx, dy = abs(x - box[0]), abs(y - box[1])
            if dx <= box[2] and dy <= box[3]:
                weight = max(1 - ((dx / box[2]) ** 2 + (dy / box[3]) ** 2) / 1.5, 0.0)
                counts[0, last_bins[y, x]] += weight
                totals[0] += weight
            elif dx < box[2] + ring and dy < box[3] + ring:
                counts[1, last_bins[y, x]] += 1
                totals[1] += 1
    target, surround = counts[0] / totals[0], counts[1] / totals[1]
    posterior = (target + 4e-4) / (target + surround + 1e-3)
    for i in range(GRID // 2):
        for j in range(GRID // 2):
            total = posterior[bins[2 * i, 2 * j]] + posterior[bins[2 * i, 2 * j + 1]]
            total += posterior[bins[2 * i + 1, 2 * j]] + posterior[bins[2 * i + 1, 2 * j + 1]]
            plane[i, j] = _byte(total / 4)


@kernel
def _draw_differences(
    picture: Floats,
    background: Floats,
    by_background: Floats,
    by_target: Floats,
    inside: Floats,
    contrast: float,
    fine: Image,
    coarse: Image,
) -> None:
    """Compare the window with the background, and with the last frame under two motions."""
    noise = 0.25 * contrast + 2
    along_target, known = np.zeros((GRID, GRID), np.float32), np.zeros((GRID, GRID), np.float32)
    fine[2:] = 0
    for y in range(max(int(inside[1]) + 1, 0), min(int(inside[3]) + 1, GRID)):
        for x in range(max(int(inside[0]) + 1, 0), min(int(inside[2]) + 1, GRID)):
            known[y, x] = weight = background[y, x, 3]
            if weight > 0.2:
                total = 0.0
                for c in range(3):
                    total += abs(picture[y, x, c] * weight - background[y, x, c])
                fine[2, y, x] = _byte(total / (total + 4.5 * noise * weight))
            if by_background[y, x, 0] >= 0 and by_target[y, x, 0] >= 0:
                still, moved = (
                    _distance(picture, by_background, y, x),
                    _distance(picture, by_target, y, x),
                )
                still, moved = still / (still + noise), moved / (moved + noise)
                fine[3, y, x], along_target[y, x] = _byte(still), moved
                past = by_target[y, x, 3]
                picture[y, x, 3] = past + _EVIDENCE_RATE * (still - moved - past)
    for i in range(GRID // 2):
        for j in range(GRID // 2):
            coarse[10, i, j] = _byte(_block_mean(known, i, j))
            coarse[11, i, j] = _byte(_block_mean(along_target, i, j))
            coarse[12, i, j] = _byte(0.5 + 1.5 * _block_mean(picture[:, :, 3], i, j))


@kernel
def _draw_flow(flow: Floats, background: Floats, target: Floats, coarse: Image) -> None:
    """Compare each flow vector with the background's affine motion and with the target's shift."""
    for i in range(GRID // 2):
        for j in range(GRID // 2):
            y, x = 2 * i, 2 * j
            u, v = flow[y, x, 0], flow[y, x, 1]
            dx = x + u - background[0, 0] * x - background[0, 1] * y - background[0, 2]
            dy = y + v - background[1, 0] * x - background[1, 1] * y - background[1, 2]
            from_background = np.sqrt(dx * dx + dy * dy)
            from_target = np.sqrt((u - target[0]) ** 2 + (v - target[1]) ** 2)
            coarse[13, i, j] = _byte(from_background / (from_background + 1))
            coarse[14, i, j] = _byte(
                (from_background + 0.2) / (from_background + from_target + 0.4)
            )


@kernel
def _learn_background(background: Floats, picture: Floats, box: Floats, is_visible: bool) -> None:
    """Blend a window into the background, except around a visible target."""
    for y in range(GRID):
        for x in range(GRID):
            if is_visible and abs(x - box[0]) < 1.25 * box[2] and abs(y - box[1]) < 1.25 * box[3]:
                keep, rate = 0.99, 0.0
            else:  # A pixel that was unknown takes the new colour at once.
                keep = 1 - _BACKGROUND_RATE
                rate = 1 - keep * background[y, x, 3]
            for c in range(3):
                background[y, x, c] = keep * background[y, x, c] + rate * picture[y, x, c]
            background[y, x, 3] = keep * background[y, x, 3] + rate
