"""The layers of small convolutional networks, on numpy. Planes are (..., side, side, channels)."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from trackkit.types import Floats, Indices

Weights = Mapping[str, Floats]
"""Each layer's (rows, columns, inputs, outputs) weights by its name, and its `NAME_bias`."""


def load_weights(path: Path) -> Weights:
    """Read an `.npz` file of plain arrays, in single precision."""
    with np.load(path) as file:
        return {name: file[name].astype(np.float32) for name in file.files}


def convolve(
    weights: Weights, name: str, planes: Floats, stride: int = 1, dilation: int = 1
) -> Floats:
    """Apply a 1x1 or 3x3 layer, with zeros beyond the edges."""
    side, _, _, outputs = weights[name].shape
    rows = planes if side == 1 else _neighbourhoods(planes, stride, dilation)
    result = rows.reshape(-1, rows.shape[-1]) @ weights[name].reshape(-1, outputs)
    result += weights[f"{name}_bias"]
    return result.reshape(*rows.shape[:-1], outputs)


def relu(planes: Floats) -> Floats:
    """Set the negative values to zero, in place."""
    return np.maximum(planes, _zeros(planes.shape[-3:]), out=planes)


def doubled(planes: Floats) -> Floats:
    """Repeat each row and column."""
    return planes.repeat(2, axis=-3).repeat(2, axis=-2)


def pooled(planes: Floats) -> Floats:
    """Return (..., 1, 1, 2C): each channel's mean, and then each channel's maximum."""
    flat = planes.reshape(*planes.shape[:-3], -1, planes.shape[-1])
    both = np.concatenate([flat.sum(axis=-2) / flat.shape[-2], flat.max(axis=-2)], axis=-1)
    return both[..., None, None, :]


@cache
def _zeros(shape: tuple[int, ...]) -> Floats:
    """Return an array of zeros, with which numpy compares several times faster than with 0."""
    return np.zeros(shape, np.float32)


def _neighbourhoods(planes: Floats, stride: int, dilation: int) -> Floats:
    """Lay out each 3x3 neighbourhood as a row, so that a convolution is one matrix product."""
    *batch, side, _, channels = planes.shape
    flat, border = planes.reshape(*batch, -1, channels), np.zeros((*batch, 1, channels), np.float32)
    rows = np.concatenate([flat, border], axis=-2).take(_neighbours(side, stride, dilation), -2)
    return rows.reshape(*batch, side // stride, side // stride, -1)


@cache
def _neighbours(side: int, stride: int, dilation: int) -> Indices:
    """Return the flat indices of each output cell's nine inputs. Beyond the edge it is side²."""
    indices = np.pad(np.arange(side**2).reshape(side, side), dilation, constant_values=side**2)
    windows = sliding_window_view(indices, (2 * dilation + 1,) * 2)
    return windows[::stride, ::stride, ::dilation, ::dilation].ravel()
