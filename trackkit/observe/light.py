"""Taking the light out of a picture, by dividing it by its own smooth part (Wang et al. 2004).

Light multiplies what a surface reflects, and mostly varies more slowly across it. The quotient
therefore stays the same when a lamp dims or a soft shadow passes. Any tracker may look at it in
place of the picture.
"""

import cv2
import numpy as np

from trackkit.compiled import kernel
from trackkit.types import Array, Floats, Image

_MIDDLE_GREY = 128
_BLACK = 8  # Grey levels that are added, so that noise in the black parts is not divided by zero.
_NOISY_BELOW = 25  # Grey levels. In darker parts, a sensor's noise rivals the finest detail.
_TINT_REACH = 4  # The light's colour is measured this many times as widely as its level.
_GREY_TINT = 8  # Grey levels that are added, so that the dark parts count as neutral.


def remove_light(picture: Image, sd: float) -> Image:
    """Return a (height, width, 3) picture as it would look under even, white light.

    Args:
        picture: Its blue, green and red levels.
        sd: In pixels, the sd of the blur that measures the light. Detail that is much coarser goes
            with the light. A sixth of a target's width keeps what a tracker needs.
    """
    step = max(int(sd / 1.5), 1)  # A smooth field can be measured on fewer pixels.
    return divided(picture, measure_light(_shrunk(picture, step), sd / step))


def measure_light(picture: Image, sd: float) -> Floats:
    """Return (height, width, 4): the gain that evens each channel, and how noisy each place is."""
    coarse = picture.astype(np.float32)
    level = _blurred(cv2.cvtColor(coarse, cv2.COLOR_BGR2GRAY), sd)
    colour = _blurred(_shrunk(coarse, _TINT_REACH), sd) + _GREY_TINT
    tint = cv2.resize(
        colour / cv2.cvtColor(colour, cv2.COLOR_BGR2GRAY)[..., None], level.shape[::-1]
    )
    light = tint * cv2.cvtColor(level, cv2.COLOR_GRAY2BGR)
    return np.dstack([_MIDDLE_GREY / (light + _BLACK), 1 / (1 + np.square(level / _NOISY_BELOW))])


def divided(picture: Image, light: Floats) -> Image:
    """Take out the `light` that was measured for a picture, which may have fewer pixels."""
    width = picture.shape[1]
    gain = cv2.cvtColor(light, cv2.COLOR_BGRA2BGR)
    darkness = cv2.cvtColor(np.ascontiguousarray(light[..., 3]), cv2.COLOR_GRAY2BGR)
    # The two fields are widened here. The kernel interpolates between their rows.
    gain, darkness = (cv2.resize(field, (width, len(field))) for field in (gain, darkness))
    smooth, result = cv2.GaussianBlur(picture, (5, 5), 0), np.empty(picture.shape, np.uint8)
    _apply(*map(_rows, (picture, smooth, gain, darkness, result)))
    return result


def _rows(picture: Array) -> Array:
    return np.ascontiguousarray(picture).reshape(len(picture), -1)


@kernel
def _apply(picture: Image, smooth: Image, gain: Floats, darkness: Floats, result: Image) -> None:
    """Move each pixel towards `smooth` by its darkness, and multiply it by its gain."""
    for y in range(len(picture)):
        position = (y + 0.5) * len(gain) / len(picture) - 0.5
        above = int(position)
        below = above + (position > 0) * (above + 1 < len(gain))
        down = np.float32(position - above)
        for x in range(picture.shape[1]):
            value = np.float32(picture[y, x])
            share = darkness[above, x] + down * (darkness[below, x] - darkness[above, x])
            value += share * (np.float32(smooth[y, x]) - value) + np.float32(_BLACK)
            value *= gain[above, x] + down * (gain[below, x] - gain[above, x])
            result[y, x] = np.int32(min(value + np.float32(0.5), np.float32(255)))


def _shrunk(picture: Array, factor: int) -> Array:
    size = [max(side // factor, 1) for side in picture.shape[1::-1]]
    if factor == 4:  # OpenCV halves a picture twice in a third of the time.
        picture = _shrunk(picture, 2)
    return cv2.resize(picture, size, interpolation=cv2.INTER_AREA)


def _blurred(plane: Array, sd: float) -> Array:
    side = 2 * int(2.5 * sd) + 1
    return cv2.GaussianBlur(plane, (side, side), sd)
