"""Every experiment runs, and those that reproduce go on doing so."""

import json
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from trackkit.experiments.catalogue import EXPERIMENTS

FEWER_RUNS = {"sensor_table": 40, "sparse_sequences": 1, "pafimocs_video": 2, "imh": 15}
# Whether each claim reproduces, as `docs/papers.md` says. The other experiments have one that does.
VERDICTS = {
    "clutter": [False, False],
    "pafimocs-video": [True, False],
    "projective-moments": [True, True],
    "rate-distortion": [True, False],
    "sensor-table": [True, False],
    "sparse-sequences": [True, False],
}


def verdicts(finding):
    return [line.startswith("Reproduces") for line in finding.splitlines()]


@pytest.mark.parametrize(
    "name", [name for name in EXPERIMENTS if name.replace("-", "_") not in FEWER_RUNS]
)
def test_it_gives_figures_a_finding_and_a_plot(cli, name):
    report = json.loads(cli("reproduce", name, "-o", "plots", "--json").stdout)
    assert np.isfinite([row["ours"] for row in report["figures"]]).all()
    assert verdicts(report["finding"]) == VERDICTS.get(name, [True])
    assert Path(f"plots/{name}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", FEWER_RUNS)
def test_the_long_ones_hold_on_fewer_runs(name, tmp_path):
    report = import_module(f"trackkit.experiments.{name}").run(
        np.random.default_rng(0), runs=FEWER_RUNS[name]
    )
    report.plot(tmp_path / "plot.png")
    assert verdicts(report.finding) == VERDICTS.get(name.replace("_", "-"), [True])
    if name == "sensor_table":
        assert report.figures[-1].ours < 1.02 * min(row.ours for row in report.figures)


def test_an_unknown_name_lists_the_known(cli):
    assert json.loads(cli("reproduce", "--json").stdout) == {"experiments": list(EXPERIMENTS)}
    assert "sensor-table" in cli("reproduce", "nothing", status=2).stderr
