"""The embeddings, checked against scikit-learn's."""

import numpy as np
import pytest
from sklearn import datasets, decomposition
from sklearn import manifold as peers

from trackkit.appearance import manifold

ROLL = datasets.make_s_curve(420, random_state=0)[0]
KNOWN, NEW = ROLL[:400], ROLL[400:]
PEERS = {
    "pca": decomposition.PCA(2),
    "mds": decomposition.KernelPCA(2),
    "isomap": peers.Isomap(n_neighbors=10),
    "lle": peers.LocallyLinearEmbedding(n_neighbors=10, eigen_solver="dense"),
}


@pytest.mark.parametrize("method", manifold.METHODS)
def test_the_embedding_and_new_points_are_scikit_learn_s(method):
    ours, theirs = manifold.embed(KNOWN, method, 10, 2)[0], PEERS[method].fit_transform(KNOWN)
    signs = np.sign((ours.coordinates * theirs).sum(axis=0))
    assert ours.coordinates * signs == pytest.approx(theirs, abs=1e-5)
    assert ours.map_in(NEW) * signs == pytest.approx(PEERS[method].transform(NEW), abs=1e-5)


def test_a_point_maps_back_out():
    sheet = manifold.embed(KNOWN, "isomap", 10)[0]
    assert sheet.coordinates.shape[1] == 2
    assert np.median(np.linalg.norm(sheet.map_out(sheet.map_in(NEW)) - NEW, axis=1)) < 0.06
    flat, peer = manifold.embed(KNOWN, "pca", 10, 2)[0], PEERS["pca"].fit(KNOWN)
    assert flat.map_out(flat.map_in(NEW)) == pytest.approx(
        peer.inverse_transform(peer.transform(NEW))
    )


@pytest.mark.parametrize("method", ["isomap", "lle"])
def test_a_disconnected_graph_is_joined_with_a_warning(method, caplog):
    found = manifold.embed(np.vstack([KNOWN[:60], KNOWN[:60] + 50]), method, 8)[0]
    assert np.isfinite(found.coordinates).all()
    assert "disconnected, in 2 parts" in caplog.text
