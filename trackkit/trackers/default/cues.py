"""The cue maps that the network sees: pictures of how well each pixel fits this one target.

They hold comparisons with the target's own past, and hardly any raw appearance. That is why a
network that was trained on a few dozen objects works on others.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from trackkit.compiled import kernel
from trackkit.observe.background_motion import BackgroundFlow, pixel_grid
from trackkit.observe.patches import grey
from trackkit.state import Stateful
from trackkit.trackers.default.appearance import GRID, Window
from trackkit.trackers.default.cue_maps import (
    Maps,
    coarse,
    course_maps,
    difference_maps,
    flow_maps,
    last_colour,
    measure_colours,
    place_maps,
)
from trackkit.types import Floats, Image

FINE_CUES = ("colour", "brightness", "background difference", "frame difference")
COARSE_CUES = (
    *("response", "first response", "long-term response", "proposal", "inside the frame"),
    *("first colour", "last colour", "first colour layout", "colour contrast", "edges"),
    *("background known", "difference along the target", "moving with the target"),
    *("flow against the background", "flow like the target's", "seen in the last frame"),
    *("usual size", "steady course"),
)
_MISSING = -1e4  # Marks the pixels of a warped picture that come from outside it.
_BACKGROUND_RATE = 0.25
_WARP = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP


@dataclass(frozen=True)
class Cues:
    """One window's maps, and what `CueHistory.advance` needs of it.

    Attributes:
        fine: (4, GRID, GRID) uint8 maps, in the order of `FINE_CUES`.
        coarse: (18, GRID / 2, GRID / 2) uint8 maps, in the order of `COARSE_CUES`.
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
        self._first_colours, self._first_box = measure_colours(self.picture), self.box
        self._latest = self._first_colours  # It saves measuring the last picture again.

    def forget(self, window: Window, centre: Floats, size: Floats) -> None:
        """Drop the past, and start again from a window that has the target at `centre`."""
        picture = _with_no_evidence(_halved(window))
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
        expected: Floats | None,
    ) -> Cues:
        """Draw a window's cue maps.

        Args:
            window: The part of the frame, with its running response and colour.
            responses: The (GRID, GRID) responses of the first and the long-term filter.
            proposal: The likeliest centre so far, in the frame's pixels.
            frame_size: The frame's width and height.
            camera: The (3, 3) map from this frame's background to the last frame's. It is None for
                a window that is searched far from the last, where no motion can be measured.
            expected: As `Course.expected_box` gives it, or None for a window that is searched.
        """
        half, to_frame = _halved(window), _to_frame(window)
        centre = window.to_grid(proposal) - 0.5
        inside = (window.to_grid(np.array([(0, 0), frame_size])) - 0.5).ravel()
        picture = _with_no_evidence(half)
        shift = np.array([[1, 0, GRID / 2 - 0.5 - centre[0]], [0, 1, GRID / 2 - 0.5 - centre[1]]])
        colours, before, box = measure_colours(picture), self._first_colours, self._first_box
        if camera is not None:
            if self.was_visible:
                is_measured, box = self._latest.picture is self.picture, self.box
                before = self._latest if is_measured else measure_colours(self.picture)
            self._latest = colours
        maps = {
            "colour": window.posterior,
            "response": 0.1 + 1.4 * coarse(window.response),
            "first response": 0.1 + 1.4 * coarse(responses[0]),
            "long-term response": 0.1 + 1.4 * coarse(responses[1]),
            "first colour": coarse(self._first_posterior.take(window.bins)),
            "last colour": coarse(last_colour(colours, before, box)),
            "first colour layout": coarse(_warp(self._first_layout, shift, 0)),
            **place_maps(centre, self._half_box, inside),
            **colours.maps,
        }
        if expected is not None:
            scale = GRID / window.extent
            ahead, half_box = window.to_grid(expected[:2]) - 0.5, expected[2:4] * scale / 2
            maps |= course_maps(centre, ahead, half_box, expected[4] * scale)
        if camera is None:
            return Cues(*_as_bytes(maps), picture, np.zeros_like(picture), to_frame)

        from_frame = cv2.invert(self.to_frame)[1]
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
        maps |= difference_maps(picture, background, *aligned, inside, colours.contrast)
        target_flow = np.linalg.solve(by_camera, (*self.box[:2], 1))[:2] - centre
        maps |= flow_maps(flow, residual, target_flow)
        maps["seen in the last frame"] = 1.0 if self.was_visible else 0.5
        return Cues(*_as_bytes(maps), picture, background, to_frame)


def _as_bytes(maps: Maps) -> tuple[Image, Image]:
    """Stack the fine and the coarse maps, as shares of 255. A map that is missing is zero."""
    stacks = []
    for names, side in ((FINE_CUES, GRID), (COARSE_CUES, GRID // 2)):
        shares = np.empty((len(names), side, side), np.float32)
        for plane, name in zip(shares, names, strict=True):
            plane[:] = maps.get(name, 0)
        flat = cv2.threshold(shares.reshape(-1, side), 0, 0, cv2.THRESH_TOZERO)[1]
        stacks.append(cv2.convertScaleAbs(flat, alpha=255).reshape(shares.shape))
    return stacks[0], stacks[1]


def _halved(window: Window) -> Image:
    return cv2.resize(window.picture, (GRID, GRID), interpolation=cv2.INTER_AREA)


def _with_no_evidence(colours: Image) -> Floats:
    """Make the `picture` of `Cues`, before anything is known of how its pixels move."""
    picture = cv2.cvtColor(colours, cv2.COLOR_BGR2BGRA).astype(np.float32)
    picture[..., 3] = 0
    return picture


def _to_frame(window: Window) -> Floats:
    return pixel_grid(window.centre - window.extent / 2, window.extent / GRID)


def _warp(picture: Floats, to_source: Floats, border: float) -> Image:
    size = (GRID, GRID)
    return cv2.warpAffine(picture, to_source[:2], size, flags=_WARP, borderValue=(border,) * 4)


def _learn_background(background: Floats, picture: Floats, box: Floats, is_visible: bool) -> None:
    """Blend a window into the background, except around a visible target."""
    x, y, half_width, half_height = box.tolist()
    across, down = 1.25 * half_width * is_visible, 1.25 * half_height * is_visible
    left, top, right, bottom = (
        min(max(math.ceil(edge), 0), GRID) for edge in (x - across, y - down, x + across, y + down)
    )
    covered = 0.99 * background[top:bottom, left:right]
    _blend(background.ravel(), picture.ravel())
    background[top:bottom, left:right] = covered


@kernel
def _blend(background: Floats, picture: Floats) -> None:
    kept = np.float32(1 - _BACKGROUND_RATE)
    for pixel in range(len(background) // 4):
        # A pixel that was unknown takes the new colour at once.
        rate = np.float32(1) - kept * background[4 * pixel + 3]
        for c in range(3):
            background[4 * pixel + c] = (
                kept * background[4 * pixel + c] + rate * picture[4 * pixel + c]
            )
        background[4 * pixel + 3] = 1
