import motmetrics
import numpy as np
import pytest

import trackkit


@pytest.mark.parametrize("seed", range(5))
def test_mota_and_idf1_are_motmetrics(seed):
    rng = np.random.default_rng(seed)
    paths = rng.normal(0, 0.3, (60, 6, 2)).cumsum(axis=0) + rng.uniform(0, 8, (6, 2))
    true = np.array([[t, n, *paths[t, n]] for t, n in np.ndindex(60, 6) if rng.random() < 0.95])
    found = np.array(
        [
            [t, n + 10 * (t // (20 + 5 * n)), *rng.normal(paths[t, n], 0.45)]
            for t, n in np.ndindex(60, 6)
            if rng.random() < 0.85
        ]
    )
    peer = motmetrics.MOTAccumulator(auto_id=True)
    for t in range(60):
        wanted, given = true[true[:, 0] == t], found[found[:, 0] == t]
        distances = np.linalg.norm(wanted[:, None, 2:] - given[:, 2:], axis=2)
        peer.update(wanted[:, 1], given[:, 1], np.where(distances > 1, np.nan, distances))
    expected = motmetrics.metrics.create().compute(peer, metrics=["mota", "idf1"]).iloc[0]
    scores = trackkit.score_tracks(found, true)
    assert (scores["mota"], scores["idf1"]) == pytest.approx((expected.mota, expected.idf1))


def test_hota_of_a_track_broken_in_two():
    true = np.array([[t, 0, t, 0, 10, 10] for t in range(100)])
    found = true + np.outer(true[:, 0] >= 50, [0, 1, 0, 0, 0, 0])
    assert trackkit.score_tracks(found, true)["hota"] == pytest.approx(0.5**0.5)
    assert trackkit.score_tracks([], true)["hota"] == 0
