import cv2
import numpy as np
import pytest
from scipy.fft import dctn

import trackkit
from trackkit.appearance.light_grids import cosine_basis, haar_basis
from trackkit.appearance.reflectance import CaptureDesign
from trackkit.io.lights import read_capture, write_design


@pytest.mark.parametrize("basis", [cosine_basis, haar_basis])
def test_a_basis_is_orthonormal_and_starts_with_the_constant(basis):
    columns = basis(64)
    assert np.allclose(columns.T @ columns, np.eye(64))
    assert np.allclose(columns[:, 0], 1 / 8)


def test_the_cosines_are_scipys():
    field = np.random.default_rng(0).random((8, 8))
    ours, theirs = field.ravel() @ cosine_basis(64), dctn(field, norm="ortho").ravel()
    assert np.allclose(np.sort(ours), np.sort(theirs))


def test_a_square_highlight_takes_three_wavelets_a_level():
    field = np.zeros((16, 16))
    field[4:8, 8:12] = 1
    assert np.count_nonzero(np.abs(field.ravel() @ haar_basis(256)) > 1e-9) == 1 + 3 * 2


def test_other_counts_of_lights_are_refused():
    with pytest.raises(trackkit.TrackkitError, match="36 lights are no grid"):
        haar_basis(36)


@pytest.mark.parametrize("is_grid", [False, True])
def test_written_patterns_say_whether_they_are_for_a_grid(tmp_path, is_grid):
    lights = np.array([(x, y, 4) for y in range(4) for x in range(4)], float)
    lights /= np.linalg.norm(lights, axis=1, keepdims=True)
    write_design(tmp_path / "p.csv", design := CaptureDesign.of(lights, 2, "hybrid", 0, is_grid))
    for n in range(8):
        cv2.imwrite(str(tmp_path / f"{n}.png"), np.full((4, 4, 3), 9, np.uint8))
    read = read_capture(tmp_path, tmp_path / "p.csv", 1)[1]
    assert (read.is_grid, read.smooth_count) == (is_grid, design.smooth_count)
