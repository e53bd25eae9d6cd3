"""The readers on files as real tools write them."""

import json

import numpy as np
import pytest

from benchmarks.data import DATA
from trackkit import TrackkitError
from trackkit.io.landmarks.reading import read_shapes

LISTING = DATA / "formats/expected.json"
EXPECTED = json.loads(LISTING.read_text(encoding="utf-8")) if LISTING.exists() else [{"file": ""}]
JOINT_ANGLES = {"c3d/vicon_plugingait.c3d": 12}  # The listing counts these as points.


@pytest.mark.parametrize("expected", EXPECTED, ids=lambda entry: entry["file"])
def test_each_format(data, expected):
    found = read_shapes(data / "formats" / expected["file"])
    markers = expected["landmarks"] - JOINT_ANGLES.get(expected["file"], 0)
    assert found.points.shape == (expected["frames"], markers, expected["dims"])
    assert (found.fps, found.units) == (expected["fps"], expected["units"])
    assert np.isnan(found.points).any(axis=2).sum() == expected["missing"]
    for probe in expected["probes"]:
        point = found.points[probe["frame"], probe["landmark"]]
        np.testing.assert_allclose(point, probe["value"], rtol=1e-6, atol=1e-5)
        assert (found.names and found.names[probe["landmark"]]) == probe["name"]


def test_amc_agrees_with_another_reader(data):
    for path in sorted(data.glob("mocap/*/*.amc"))[::6]:
        peer = np.load(data / "mocap_npz" / path.parent.name / f"{path.stem}.npz")
        found = read_shapes(path)
        np.testing.assert_allclose(found.points, peer["landmarks"], atol=2e-5)
        assert list(found.names) == list(peer["names"])


@pytest.mark.parametrize(
    "name",
    ["bvh/mixamo.bvh", "c3d/dec_int.c3d", "pts/tongue.pts", "qualisys/qtm_no_column_header.tsv"],
)
@pytest.mark.parametrize("share", [0.02, 0.65])
def test_a_truncated_file_is_refused(data, tmp_path, name, share):
    content = (data / "formats" / name).read_bytes()
    (path := tmp_path / name.split("/")[1]).write_bytes(content[: int(len(content) * share)])
    with pytest.raises(TrackkitError, match=f"{path.name}.*truncated"):
        read_shapes(path)
