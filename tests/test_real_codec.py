"""Size on real motion capture, against the best general method."""

import pytest

import trackkit
from benchmarks import codec

pytestmark = pytest.mark.usefixtures("data")


@pytest.mark.parametrize("bound", [1e-3, 1e-4])
def test_cmu(bound):
    trials = codec.cmu()[::6]
    ours = sum(len(trackkit.compress(trial, max_error=bound)) for trial in trials)
    assert ours < 0.68 * sum(codec.peer_size(trial.points, bound) for trial in trials)


def test_noisy_captures():
    for sequence in codec.captures():
        assert max(codec.capture_ratios(sequence, (1, 0.1))) < 1, sequence.source
        assert len(trackkit.compress(sequence, lossless=True)) < codec.savez_size(sequence.points)
