"""Mapping pictures of any depth to the 8 bits that trackers see."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from trackkit.types import Frame, Image

SAMPLED_FRAMES = 12
_TAIL = 0.001  # The share of pixels at each end that lies outside the bulk of a picture.
_MAX_REACH = 2.0  # How far a level may lie beyond the bulk, in widths of the bulk.
_MIN_FILL = 0.25  # Data that spans less of its bit depth than this is stretched.
_MARGIN = 0.1  # Room at each end of a stretch, for frames that were not sampled.


class Levels(NamedTuple):
    """The values that become 0 and 255."""

    black: float
    white: float


def sample_indices(count: int) -> list[int]:
    """Choose the frames from which levels are measured, spread evenly over `count` frames."""
    return np.unique(np.linspace(0, count - 1, SAMPLED_FRAMES).astype(int)).tolist()


def find_levels(images: Iterable[Image]) -> Levels:
    """Measure one pair of levels for a sequence, so that a change of light stays visible.

    Data that fills its bit depth keeps its scale: 12 bits in a 16-bit file map 0-4095 to 0-255.
    Dim or flat data is stretched. Hot pixels, glints and a single odd frame are ignored.
    """
    ranges, is_integer = [], False
    for image in images:
        is_integer = is_integer or image.dtype.kind != "f"
        if (extent := _ranges(image)) is not None:
            ranges.append(extent)
    if not ranges:
        return Levels(0.0, 255.0)
    # A blank or saturated frame says nothing of the scene, unless there is no other kind.
    ranges = [extent for extent in ranges if extent[0] < extent[3]] or ranges
    least, bulk_low, bulk_high, most = np.sort(np.array(ranges), axis=0).T
    ignored_frames = int(len(ranges) >= 8)
    low, high = bulk_low[ignored_frames], bulk_high[-1 - ignored_frames]
    reach = _MAX_REACH * (high - low) or np.inf
    low, high = float(max(least[0], low - reach)), float(min(most[-1], high + reach))
    if high <= 1.5 and not is_integer:
        full_scale = 1.0
    else:
        full_scale = float(2 ** max(8, int(max(high, 0)).bit_length()) - 1)
    span = high - low
    if span == 0 or (span >= _MIN_FILL * full_scale and low >= -_MARGIN * span):
        return Levels(0.0, full_scale)
    return Levels(low - _MARGIN * span, high + _MARGIN * span)


def _ranges(image: Image) -> tuple[float, float, float, float] | None:
    """Return the least value, the ends of the bulk and the greatest, without lone pixels."""
    values = (image[..., :3] if image.ndim == 3 else image).astype(np.float32)
    if not (finite := np.isfinite(values)).any():
        return None
    if not finite.all():
        values[~finite] = np.median(values[finite])
    smoothed = cv2.medianBlur(np.ascontiguousarray(values), 3)
    step = max(int(np.sqrt(smoothed.size / 250_000)), 1)
    low, high = np.quantile(smoothed[::step, ::step], [_TAIL, 1 - _TAIL])
    least, most = smoothed.min(), smoothed.max()
    if least == most:  # There is nothing in the picture but lone pixels.
        least, most = values.min(), values.max()
    return float(least), float(low), float(high), float(most)


def to_8_bits(image: Image, levels: Levels) -> Image:
    """Scale an array of any type to uint8 of the same shape. NaN becomes black."""
    gain = 255 / (levels.white - levels.black)
    if image.dtype != np.uint16:
        with np.errstate(over="ignore"):
            values = np.nan_to_num(image.astype(np.float32), nan=levels.black)
        image = np.clip(values, levels.black, levels.white)
    # One pass that scales, rounds and saturates.
    scaled = cv2.addWeighted(image, gain, image, 0, -levels.black * gain, dtype=cv2.CV_8U)
    return scaled.reshape(image.shape)


def as_picture(image: Image, levels: Levels | None = None) -> Image:
    """Convert a grey, colour or colour-and-alpha array to (height, width, 3) uint8.

    An 8-bit array keeps its values. Any other is scaled by `levels`, or by measured ones.
    """
    if image.dtype != np.uint8:
        image = to_8_bits(image, levels or find_levels([image]))
    if image.ndim == 2 or image.shape[2] < 3:
        return cv2.cvtColor(image if image.ndim == 2 else image[..., 0], cv2.COLOR_GRAY2BGR)
    return np.ascontiguousarray(image[..., :3])


def stored_channels(image: Image) -> tuple[Image, ...]:
    """Split a grey or blue-green-red array into up to three channels, with red first."""
    if image.ndim == 2:
        return (image,)
    return tuple(np.moveaxis(image[..., 2::-1] if image.shape[2] >= 3 else image[..., :1], 2, 0))


def channels_of(frame: Frame, levels: Sequence[Levels] | None, as_8_bits: bool = False) -> Image:
    """Return a frame's (height, width, C) float32 values. A grey picture has one channel.

    Args:
        frame: The frame.
        levels: Its source's, for each channel or for all, if it is not of 8 bits.
        as_8_bits: Whether to give them on the scale of `frame.image`, and not in the file's own.
    """
    planes = frame.channels or stored_channels(frame.image)
    if not frame.channels and all(np.array_equal(planes[0], plane) for plane in planes[1:]):
        planes = planes[:1]
    values = (np.dstack(planes) if len(planes) > 1 else planes[0][..., None]).astype(np.float32)
    if planes[0].dtype.kind == "f":
        values[~np.isfinite(values)] = 0
    if not levels or bool(frame.channels) != as_8_bits:
        return values
    black, white = np.resize(levels, (len(planes), 2)).T.astype(np.float32)
    gain = 255 / (white - black)
    return (values - black) * gain if as_8_bits else values / gain + black
