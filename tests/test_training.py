"""The training runs, and each network in torch is the one that numpy runs."""

import numpy as np
import pytest
from scipy.ndimage import distance_transform_edt

from tests.helpers import scene
from trackkit.trackers.default.cues import Cues
from trackkit.trackers.default.network import run_network, shipped_weights
from trackkit.trackers.landmarks.embedding import embed
from trackkit.trackers.landmarks.fusion import FACTS, MAPS, fuse
from trackkit.trackers.landmarks.pose import BodyPose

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


def randomised(network):
    import torch

    torch.manual_seed(0)
    for name, values in network.state_dict().items():
        if values.is_floating_point():
            values += 0.05 * (torch.rand_like(values) - 0.5 * ("running_var" not in name))
    return network.eval()


def test_numpy_runs_the_landmarks_networks_as_torch_does():
    import torch

    from training.landmarks import embedding, fusion
    from training.layers import exported

    rng = np.random.default_rng(0)
    levels, network = (
        rng.integers(256, size=(80, 80, 13), dtype="u1"),
        randomised(embedding.Embedding()),
    )
    output = (
        network(torch.tensor(levels).float().permute(2, 0, 1)[None]).detach()[0].permute(1, 2, 0)
    )
    vectors, body = embed(levels, exported(network))
    np.testing.assert_allclose(
        vectors, torch.nn.functional.normalize(output[..., 1:], dim=2), atol=1e-4
    )
    np.testing.assert_allclose(body, output[..., 0].sigmoid(), atol=1e-4)

    maps, facts = (
        rng.standard_normal((3, 24, 24, MAPS), "f4"),
        rng.standard_normal((3, FACTS), "f4"),
    )
    network = randomised(fusion.Fusion())
    log_odds, shows = network(torch.tensor(maps).permute(0, 3, 1, 2), torch.tensor(facts))
    verdict = fuse(maps, facts, exported(network))
    np.testing.assert_allclose(verdict.log_odds.reshape(3, -1), log_odds.detach(), atol=1e-3)
    np.testing.assert_allclose(verdict.visibility, shows.detach().sigmoid(), atol=1e-4)


@pytest.mark.parametrize("kind", ["walker", "crawler"])
def test_a_generated_bodys_points_lie_on_it_in_every_pose(kind):
    from training.landmarks import bodies, skeletons

    rng = np.random.default_rng(1)
    skins = [np.full((128, 128, 3), 200, np.float32)] * 4
    body = bodies.JointedBody(getattr(skeletons, kind)(rng), skins, rng)
    for time in (0, 7, 40):
        picture, owners = np.zeros((300, 300, 3), np.uint8), np.zeros((300, 300), np.uint8)
        points, _ = body.draw(picture, owners, BodyPose(150 + 150j, 140j), time)
        gaps = distance_transform_edt(picture[..., 0] == 0)
        assert bodies.owners_at(gaps, points).max() < 5
