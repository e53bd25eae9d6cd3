"""The default tracker's training runs, and its network in torch is the one that numpy runs."""

import numpy as np
import pytest

from tests.helpers import scene
from trackkit.trackers.default.cues import Cues
from trackkit.trackers.default.network import run_network, shipped_weights

pytestmark = pytest.mark.usefixtures("models_cache")  # The `deep` extra brings torch.


@pytest.fixture(scope="module")
def samples():
    from training.episodes import Episode
    from training.samples import SAMPLE, lead_through

    rng = np.random.default_rng(0)
    corners = rng.uniform((80, 40), (120, 80), (2, 30, 2))  # The target jumps about.
    boxes = np.dstack([corners, np.broadcast_to((36, 44), corners.shape)])
    episodes = (Episode(*scene(30, boxes=boxes[seed], seed=seed)) for seed in range(2))
    return np.array([row for episode in episodes for row in lead_through(episode, rng)], SAMPLE)


@pytest.fixture(scope="module")
def network(samples, tmp_path_factory):
    import torch

    from training.network import train

    np.save(path := tmp_path_factory.mktemp("samples") / "samples.npy", samples)
    threads = torch.get_num_threads()
    yield train([path], 60).eval()
    torch.set_num_threads(threads)


def test_a_short_training_learns_where_the_target_is(samples, network):
    from training.network import as_input

    cells = network(as_input(samples))[:, 0].flatten(1).argmax(1).numpy()
    found = 4 * (np.column_stack(divmod(cells, 20))[:, ::-1] + 0.5)
    true = (samples["box"][:, :2] + samples["box"][:, 2:]) / 2
    errors, from_the_middle = (np.abs(guess - true).max(axis=1) for guess in (found, 40))
    is_off_centre = (from_the_middle > 6) & (from_the_middle < 30)
    assert np.median(errors[is_off_centre]) < 4


def test_numpy_runs_the_exported_network_as_torch_does(samples, network):
    from training.network import as_input

    arrays = network.arrays()
    assert {name: array.shape for name, array in arrays.items()}.items() <= {
        name: array.shape for name, array in shipped_weights().items()
    }.items()
    expected = network(as_input(samples[5:6])).detach()[0].permute(1, 2, 0).numpy()
    cues = Cues(samples[5]["fine"], samples[5]["coarse"], None, None, None)
    np.testing.assert_allclose(run_network(cues, arrays), expected, atol=1e-3)
