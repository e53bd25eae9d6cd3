import cv2
import numpy as np
import pytest

from trackkit.appearance.size import SizeFilter, SizeSettings
from trackkit.observe.hog import hog
from trackkit.observe.patches import grey, regions, sample
from trackkit.simulate.scenes import texture

PLANE = grey(texture(160, 160, np.random.default_rng(0), finest=4))
CENTRE, SIZE = np.array([80.0, 80]), np.array([42.0, 42])


def stretched(factors):
    matrix = np.column_stack([np.diag(factors), (CENTRE - 0.5) * (1 - np.array(factors))])
    return cv2.warpAffine(PLANE, matrix, PLANE.shape[::-1])


@pytest.mark.parametrize("factors", [(1.1, 1.1), (0.9, 0.9), (1.1, 0.91)])
def test_a_stretch_is_found_along_its_own_axis_and_exactly_once_it_is_learned(factors):
    learned = SizeFilter(PLANE, CENTRE, SIZE, SIZE, SizeSettings(rate=1))
    spectra = learned.spectra(stretched(factors), CENTRE, SIZE)
    change = np.log(factors)
    assert learned.find(spectra) @ change == pytest.approx(change @ change, rel=0.2)
    learned.learn(spectra, change)
    assert learned.find(spectra) == pytest.approx(change, abs=0.005)


def test_a_checkpoint_has_the_template_in_the_released_layout():
    learned = SizeFilter(PLANE, CENTRE, SIZE, SIZE, SizeSettings(aspect=False))
    sizes = SIZE * np.exp(0.045 * np.arange(-6, 7))[:, None]
    steps = hog(sample(PLANE, regions(CENTRE, sizes), 28, 28)[:, None]).reshape(13, -1)
    expected = np.fft.rfft(np.fft.ifftshift(steps * np.hanning(15)[1:-1, None], 0), axis=0)
    saved, template = learned.save(), learned.template
    assert np.abs(saved["template"][0] - expected).mean() < 1e-3 * np.abs(expected).mean()
    learned.restore(saved)
    assert np.array_equal(learned.template, template)
