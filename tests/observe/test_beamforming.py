import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import trackkit
from trackkit.observe.beamforming import Beamformer, BeamformerOptions
from trackkit.simulate.traffic import MICROPHONES, simulate_recording


def steady_source(bearing, microphones=MICROPHONES, samples=6000, seed=0):
    return simulate_recording(
        np.full(samples, bearing), microphones, 16000, np.random.default_rng(seed)
    )


@given(
    st.floats(-180, 180), st.sampled_from([0.03, 0.2, 1.0]), st.sampled_from(["mvdr", "srp-phat"])
)
def test_any_direction_with_an_irregular_array_of_any_size(bearing, size, method):
    positions = size * np.array(
        [(1, 0, 0), (-0.4, 0.8, 0.2), (-0.7, -0.6, 0), (0.2, -0.9, 0.4), (0, 0.1, 0)]
    )
    found = trackkit.find_bearings(
        steady_source(bearing, positions), 16000, positions + 7, method=method
    )
    assert np.abs((np.array(found)[:, 1] - bearing + 180) % 360 - 180).max() < 3


def test_two_sources_and_a_power_that_compares_across_windows():
    both = steady_source(30) + steady_source(-100, seed=1)
    found = np.array(
        trackkit.find_bearings(np.vstack([both, both / 10]), 16000, MICROPHONES, sources=2)
    )
    assert sorted(found[:2, 1]) == pytest.approx([-100, 30], abs=4)
    assert found[0, 2] / found[-2, 2] == pytest.approx(100, rel=0.4)


def test_a_pair_of_microphones_reports_one_side():
    pair = MICROPHONES[1::2]
    assert trackkit.find_bearings(steady_source(140, pair), 16000, pair)[
        0
    ].bearing == pytest.approx(40, abs=3)


def test_the_size_of_the_blocks_does_not_matter():
    signal = steady_source(50, samples=150_000)
    beamformer = Beamformer(MICROPHONES, 16000, 4, BeamformerOptions())
    whole, pieces = (
        np.array(list(beamformer.bearings(np.array_split(signal, n)))) for n in (1, 77)
    )
    assert pieces == pytest.approx(whole, rel=1e-3)
