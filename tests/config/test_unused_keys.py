"""A key that can do nothing earns a warning, if the user set it."""

import logging
from pathlib import Path

import numpy as np
import pytest

import trackkit
from tests.helpers import ROOT
from tests.trackers.test_protocol import case
from trackkit.config.builtin import builtin_configs
from trackkit.config.loading import load_config

SQUARE = ROOT / "sample_data/square/c0.mp4"
SHORT = ("track", SQUARE, "--end", 12, "--no-video")


def run(config, changes):
    views, usual, inputs = case(config)
    images = [list(both) for both in zip(*views, strict=True)] if len(views) > 1 else views[0]
    tracker = trackkit.OnlineTracker(config, changes=usual | changes)
    found = tracker.init(images[0], **inputs)
    found += [e for image in images[1:12] for e in tracker.update(image)] + tracker.finish()
    return repr(found)


@pytest.mark.parametrize(
    ("config", "changes"),
    [
        ("blobs", {"particles": 7}),
        ("blobs", {"resampler": "imh"}),
        ("blobs", {"filter": "particle", "particles": 7}),
        ("multicam", {"particles": 7}),
        ("multicam", {"least_area": 0.5}),
        ("multicam", {"method": "feet", "least_area": 0.5}),
        ("landmarks", {"particles": 7}),
        ("landmarks", {"method": "flow", "resampler": "residual"}),
        ("default", {"imh.burn_in": 3}),
        ("default", {"particles": 7}),
        ("pfmt", {"gell.threshold": 0.01}),
        ("spots", {"find_face": True}),
        ("audio_video", {"adaptive.particles": 7}),
    ],
)
def test_there_is_a_warning_just_when_the_last_key_changes_no_row(config, changes, caplog):
    *earlier, key = changes
    before = run(config, {name: changes[name] for name in earlier})
    caplog.clear()
    assert (run(config, changes) == before) == (f"`{key}` has no effect" in caplog.text)


def test_a_users_file_is_warned_of_and_a_record_or_a_printed_config_is_not(cli):
    Path("mine.yaml").write_text("tracker: blobs\nparticles: 7\n")
    message = "`particles` has no effect unless `filter` is particle"
    assert message in cli(*SHORT, "--config", "mine.yaml").stderr
    assert "no effect" not in cli(*SHORT, "--config", "c0.run.yaml", "-o", "again").stderr
    Path("all.yaml").write_text(cli("configs", "blobs").stdout)
    assert "no effect" not in cli(*SHORT, "--config", "all.yaml").stderr


def test_a_manifest_is_warned_once(cli):
    Path("all.csv").write_text(f"input\n{SQUARE}\n{SQUARE.with_stem('c1')}\n")
    call = ("track", "all.csv", *SHORT[2:], "--config", "blobs", "--set", "particles=7")
    assert cli(*call).stderr.count("no effect") == 1


@pytest.mark.parametrize("name", builtin_configs())
def test_no_built_in_config_sets_a_key_that_its_others_leave_unused(name):
    config = load_config(name)
    usual = type(config)()
    for key in config.unused_keys():
        values = [config, usual]
        for part in key.split("."):
            values = [getattr(value, part) for value in values]
        assert values[0] == values[1], key


def test_track_warns_as_the_command_does(caplog):
    with caplog.at_level(logging.WARNING):
        trackkit.track([np.zeros((9, 9), "u1")], config="blobs", changes={"resampler": "imh"})
    assert "`resampler` has no effect" in caplog.text
