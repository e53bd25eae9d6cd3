import shutil
from pathlib import Path

import cv2
import numpy as np
import pytest

from benchmarks.lights import snr
from tests.helpers import ROOT
from trackkit.simulate.ball import render_ball

BALL, LIGHT = ROOT / "sample_data/ball", np.array([-0.48, 0.6, 0.64])


def mean_error(path, true):
    return np.abs(cv2.imread(path) / 255 - true).mean()


@pytest.mark.parametrize("options", [(), ("--ratio", 2), ("--ratio", 2, "--method", "hybrid")])
def test_a_new_light_gives_the_true_picture(cli, options):
    cli("relight", BALL, "--light", "-0.48,0.6,0.64", *options)
    assert mean_error("relit.png", render_ball(LIGHT)) < 4 / 255


def test_an_environment_that_is_bright_on_the_upper_left(cli):
    sky = np.zeros((90, 180, 3), np.uint8)
    sky[22:32, 66:78] = 255
    cv2.imwrite("sky.png", sky)
    cli("relight", BALL / "lights.lp", "--environment", "sky.png")
    assert mean_error("relit.png", render_ball(LIGHT)) < 0.3 * mean_error(
        "relit.png", render_ball(LIGHT * (-1, 1, 1))
    )


@pytest.mark.parametrize("method", ["subspace", "hybrid"])
def test_a_capture_under_the_written_patterns_is_read_back(cli, method):
    cli("relight", BALL, "--write-patterns", "p.csv", "--method", method)
    Path("shots").mkdir()
    for n, pattern in enumerate((table := np.loadtxt("p.csv", delimiter=",", skiprows=1))[:, 3:].T):
        shot = np.tensordot(pattern, [render_ball(light) for light in table[:, :3]], 1)
        cv2.imwrite(f"shots/{n}.png", (4000 * shot).astype(np.uint16))
    cli("relight", "shots", "--patterns", "p.csv", "--light", "-0.48,0.6,0.64")
    assert np.corrcoef(cv2.imread("relit.png").ravel(), render_ball(LIGHT).ravel())[0, 1] > 0.98
    Path("shots/0.png").unlink()
    assert "11 images" in cli("relight", "shots", "--patterns", "p.csv", status=1).stderr


def test_lights_as_windows_tools_write_them_and_one_too_many(cli):
    shutil.copytree(BALL, "set")
    count, *lines = (BALL / "lights.lp").read_text().splitlines()
    odd = [f"C:\\My Scans\\{line[:6]}\t{line[7:].replace('.', ',')}" for line in lines]
    Path("set/lights.lp").write_text("\r\n".join([count, "", *odd]), encoding="utf-16")
    cli("relight", "set", "-o", "odd.png")
    cli("relight", BALL)
    assert Path("odd.png").read_bytes() == Path("relit.png").read_bytes()
    assert "cannot fix" in cli("relight", "set", "--ratio", 20, status=1).stderr
    Path("set/03.png").unlink()
    assert "differ in number" in cli("relight", "set", status=1).stderr


@pytest.mark.usefixtures("data")
def test_the_default_method_wins_on_a_real_coin():
    assert snr("realrti_coin", "subspace", 2) > max(
        snr("realrti_coin", m, 2) for m in ("hybrid", "cs")
    )
