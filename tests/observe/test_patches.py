import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import map_coordinates

from trackkit.observe.patches import cut, regions, sample

PICTURE = np.random.default_rng(0).integers(0, 256, (40, 60, 3), np.uint8)
PLANE = PICTURE[..., 1].copy()
QUALITIES = st.sampled_from(["usual", "exact", "fast"])


def test_a_whole_pixel_box_gives_its_own_pixels():
    box = np.array([15.0, 12]), np.array([10.0, 8])
    np.testing.assert_allclose(
        sample(PLANE, regions(*box), 10, 8)[0], PLANE[8:16, 10:20], atol=1e-3
    )
    np.testing.assert_array_equal(cut(PICTURE, *box, 10, 8), PICTURE[8:16, 10:20])


def test_a_large_box_is_averaged_down():
    means = PICTURE[:30, :30].reshape(10, 3, 10, 3, 3).mean(axis=(1, 3))
    np.testing.assert_allclose(
        cut(PICTURE, np.full(2, 15), np.full(2, 30), 10, 10), means, atol=0.51
    )


def by_scipy(region):
    across, down = np.meshgrid((np.arange(7) - 3) / 7, (np.arange(5) - 2) / 5)
    points = np.tensordot(region, np.stack([across, down, np.ones_like(down)]), 1) - 0.5
    return map_coordinates(PLANE.astype(float), points[::-1], order=1, mode="nearest")


@given(st.lists(st.floats(-60, 100), min_size=6, max_size=6))
def test_sampling_agrees_with_scipy_inside_and_outside_the_picture(values):
    region = np.reshape(values, (2, 3))
    np.testing.assert_allclose(sample(PLANE, region[None], 7, 5)[0], by_scipy(region), atol=0.02)


@given(st.floats(-9, 70), st.floats(-9, 50), st.floats(1, 9), QUALITIES)
def test_cutting_agrees_with_scipy_inside_and_outside_the_picture(x, y, side, quality):
    box = np.array([x, y]), np.array([side, side])
    np.testing.assert_allclose(
        cut(PICTURE, *box, 7, 5, quality)[..., 1], by_scipy(regions(*box)[0]), atol=1.5
    )


def test_wild_regions_and_tiny_planes_stay_in_bounds():
    wild = np.array([np.nan, np.inf, -np.inf, 1e30])[:, None, None] * np.ones((2, 3))
    assert np.isin(sample(PLANE, wild, 4, 4), PLANE).all()
    assert (sample(np.full((1, 1), 7, np.uint8), wild, 4, 4) == 7).all()


@given(st.floats(1, 6))
def test_a_fast_cut_skips_no_pixel(step):
    dots = np.zeros((80, 80, 3), np.uint8)
    for x in range(37, 43):
        dots[:, x] = 255
        assert cut(dots, np.full(2, 40.01), np.full(2, 12 * min(step, 5.8)), 12, 12, "fast").any()
        dots[:, x] = 0
