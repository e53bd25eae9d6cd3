"""Every experiment runs, and its verdicts stay as `docs/papers.md` says."""

import json
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from trackkit.experiments.catalogue import EXPERIMENTS
from trackkit.experiments.report import Figure, Report, over_seeds, verdict

SHORTER = {"sparse-sequences": {"runs": 1}, "eis-gordon": {"runs": 8}, "imh": {"runs": 15}}
SEEDS = {"occlusion": 5, "hybrid-sensing": 3}  # One seed is enough for the others.
# Whether each claim reproduces. None depends on the seed or the machine. The other experiments
# have one claim, which reproduces.
VERDICTS = {
    "change-detection": [True, True],
    "classification": [None],
    "clutter": [None, False, None],
    "eis-gordon": [None, False, True, False, True, False],
    "hybrid-sensing": [True, False],
    "imh-speed": [None],
    "landmark-video": [None, True, False],
    "occlusion": [False, True, False, False],
    "pafimocs-video": [True, False],
    "projective-moments": [True, True],
    "rate-distortion": [True, False, False],
    "sensor-table": [True, False],
    "sparse-sequences": [True, False, False],
}


def check_verdicts(name, finding):
    expected = VERDICTS.get(name, [True])
    found = [line.startswith("Reproduces") for line in finding.splitlines()]
    pairs = zip(found, expected, strict=True)
    assert [None if wanted is None else holds for holds, wanted in pairs] == expected, finding


@pytest.mark.parametrize("name", [name for name in EXPERIMENTS if name not in SHORTER])
def test_it_gives_its_setup_figures_a_finding_and_a_plot(cli, name):
    options = "-o", "plots", "--seeds", SEEDS.get(name, 1), "--json"
    report = json.loads(cli("reproduce", name, *options).stdout)
    assert np.isfinite([row["ours"] for row in report["figures"]]).all()
    assert report["setup"].startswith("The text")
    check_verdicts(name, report["finding"])
    assert Path(f"plots/{name}.png").read_bytes().startswith(b"\x89PNG")
    if name == "sensor-table":  # No filter beats the exact posterior.
        errors = [row["ours"] for row in report["figures"]]
        assert errors[-1] < 1.02 * min(errors)


@pytest.mark.parametrize("name", SHORTER)
def test_the_others_hold_on_another_number_of_runs(name, tmp_path):
    module = import_module(f"trackkit.experiments.{name.replace('-', '_')}")
    report = module.run(np.random.default_rng(0), **SHORTER[name])
    report.plot(tmp_path / "plot.png")
    assert module.SETUP.startswith("The text")
    check_verdicts(name, report.finding)


def test_seeds_give_a_mean_a_spread_and_the_verdict_of_most():
    reports = [
        Report("", [Figure("a", n, "")], f"{verdict(n > 1, 'x')}\n{verdict(n > 3, 'y')}", [])
        for n in (1, 3, 5)
    ]
    merged = over_seeds(reports)
    assert (merged.figures[0].ours, merged.spreads) == (3, {"a": 2})
    assert merged.finding.splitlines() == [
        "Reproduces: x (in 2 of 3 seeds).",
        "Does not reproduce: y (in 1 of 3 seeds).",
    ]


def test_five_seeds_are_run_unless_told_otherwise(cli):
    assert "(in 5 of 5 seeds)" in cli("reproduce", "heights").stdout
    assert "from 1 to 1,000" in cli("reproduce", "heights", "--seeds", 0, status=2).stderr


def test_an_unknown_name_lists_the_known(cli):
    assert json.loads(cli("reproduce", "--json").stdout) == {"experiments": list(EXPERIMENTS)}
    assert "sensor-table" in cli("reproduce", "nothing", status=2).stderr
