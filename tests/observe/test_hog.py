import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from trackkit.observe.hog import hog


@pytest.mark.parametrize("direction", range(18))
def test_a_ramp_votes_for_its_own_direction(direction):
    x, y = np.meshgrid(np.arange(24), np.arange(24))
    angle = np.radians(20 * direction + 4)
    cell = hog((5 * (x * np.cos(angle) + y * np.sin(angle))).astype(np.float32)[None, None])[
        0, 3, 3
    ]
    expected = np.zeros(27)
    expected[[direction, 18 + direction % 9]] = 0.4  # Four normalisations, clipped at 0.2, halved.
    np.testing.assert_allclose(cell[:27], expected, atol=1e-6)


def test_brightness_and_contrast_do_not_matter_and_a_shift_shifts():
    picture = np.random.default_rng(0).uniform(0, 100, (1, 3, 40, 40)).astype(np.float32)
    np.testing.assert_allclose(hog(2 * picture + 30), hog(picture), atol=1e-4)
    shifted = hog(np.roll(picture, 4, axis=3))
    np.testing.assert_allclose(shifted[0, :, 3:8], hog(picture)[0, :, 2:7], atol=1e-5)


def test_a_flat_picture_has_no_features():
    assert not hog(np.full((1, 1, 8, 8), 9, np.float32)).any()


def plain_hog(planes):
    """Felzenszwalb's features of one picture, from whole-array operations."""
    padded = np.pad(planes.astype(float), ((0, 0), (1, 1), (1, 1)), "edge")
    gradients = padded[:, 1:-1, 2:] - padded[:, 1:-1, :-2]
    gradients = gradients + 1j * (padded[:, 2:, 1:-1] - padded[:, :-2, 1:-1])
    strongest = np.take_along_axis(gradients, np.abs(gradients).argmax(axis=0)[None], 0)[0]
    strongest = strongest[: len(strongest) // 4 * 4, : strongest.shape[1] // 4 * 4]
    bins = np.round(np.angle(strongest, deg=True) / 20).astype(int) % 18
    down, across = (
        (1 - np.abs((np.arange(side) - 1.5) / 4 - np.arange(side // 4)[:, None])).clip(0)
        for side in strongest.shape
    )
    signed = down @ ((bins == np.arange(18)[:, None, None]) * np.abs(strongest)) @ across.T
    votes = np.concatenate([signed, signed[:9] + signed[9:]])
    energy = np.pad(np.square(votes[18:]).sum(axis=0), 1, "edge")
    blocks = sliding_window_view(energy, (2, 2)).sum(axis=(2, 3))
    scales = sliding_window_view((blocks + 1) ** -0.5, votes.shape[1:]).reshape(4, *votes.shape[1:])
    clipped = np.minimum(votes * scales[:, None], 0.2)
    channels = np.concatenate([clipped.sum(axis=0) / 2, clipped.sum(axis=1) * 0.2357 / 2])
    return channels.transpose(1, 2, 0)


@given(st.integers(1, 20), st.integers(1, 3), st.integers(4, 17), st.integers(4, 17))
def test_a_batch_of_any_shape_agrees_with_the_definition(count, planes, height, width):
    shape = count, planes, height, width
    pictures = np.random.default_rng(0).uniform(0, 255, shape).astype(np.float32)
    np.testing.assert_allclose(hog(pictures), [plain_hog(each) for each in pictures], atol=1e-4)
