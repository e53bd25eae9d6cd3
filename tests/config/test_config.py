import pytest
import yaml

from tests.helpers import ROOT
from trackkit import TrackkitError
from trackkit.config.builtin import builtin_configs
from trackkit.config.describe import describe
from trackkit.config.loading import load_config
from trackkit.runs.record import read_record, write_record

BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.mark.parametrize("name", builtin_configs())
def test_a_printed_config_loads_as_itself(tmp_path, name):
    (path := tmp_path / "mine.yaml").write_text(describe(load_config(name), ""), encoding="utf-16")
    assert load_config(path) == load_config(f"{name}.yaml")


def test_a_file_and_then_changes_overlay_the_defaults(tmp_path):
    (path := tmp_path / "a.yaml").write_text(
        "tracker: pfmt\nmotion:\n\tx_sd: 1e-2\n\ty_sd: 3\ngell:"
    )
    config = load_config(path, {"motion.y_sd": 4})
    assert (config.motion.x_sd, config.motion.y_sd) == (0.01, 4)
    assert config.motion.scale_sd == load_config("pfmt").motion.scale_sd


def test_a_file_comes_before_the_built_in_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pfmt.yaml").write_text("particles: 7")
    assert load_config("pfmt.yaml").particles == 7
    assert load_config("pfmt").tracker == "pfmt"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("partciles: 5", "unknown key 'partciles'. Did you mean 'particles'"),
        ("overlay: {trial: 5}", "Did you mean 'overlay.trail'"),
        ("trail: 5", "Did you mean 'overlay.trail'"),
        ("tracker: pfmtt", "Did you mean 'pfmt'"),
        ("particles: 0", "particles is 0: it should be greater"),
        ("particles: 1000000000", "less than or equal to 100000"),
        ("fps: .nan", "finite"),
        ("overlay: 3", "section"),
        ("resampler: best", "'systematic'"),
        ("fps: 1\nfps: 2", "line 2: broken YAML: 'fps' is given twice"),
        ("fps: 1\n  a: [", "line 2: broken YAML"),
        ("a: !!python/object/apply:print [1]", "broken YAML"),
        ("- 1", "key: value"),
        ("version: 99", "Upgrade"),
        ("tracker: pfmt\nillumination: {step_sd: [1, 2]}", "1 value, or 7"),
        ("a: &a [*a]", "expands"),
        pytest.param(BOMB, "expands", id="aliases"),
        pytest.param("[" * 5000, "broken YAML", id="deep"),
    ],
)
def test_bad_configs_name_the_cause(tmp_path, text, message):
    (path := tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(TrackkitError, match=f"bad.yaml.*{message}"):
        load_config(path)


@pytest.mark.parametrize(
    "path",
    [p for p in sorted((ROOT / "tests/stored").glob("*.yaml")) if not p.name.startswith("camera")],
    ids=lambda p: p.name,
)
def test_stored_configs_open_whole(path, tmp_path):
    def check(stored, loaded):
        for key, value in stored.items():
            if isinstance(value, dict):
                check(value, loaded[key])
            else:
                assert loaded[key] == value

    stored = yaml.safe_load(path.read_text(encoding="utf-8"))
    write_record(tmp_path / "again.yaml", load_config(path), read_record(path))
    check(stored, yaml.safe_load((tmp_path / "again.yaml").read_text(encoding="utf-8")))
