"""What differs on Windows, simulated."""

import os
import sys
from pathlib import Path
from types import SimpleNamespace

import click
import cv2
import pytest

from tests.helpers import box_text, rows, scene, write_video
from trackkit.cli import main, shell
from trackkit.workflows.picking import track_command


def test_a_glob_of_frames_is_one_run_and_a_glob_of_videos_is_several(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pictures, boxes = scene(4)
    for index, picture in enumerate(pictures):
        Path(f"frames/{index // 2}").mkdir(parents=True, exist_ok=True)
        cv2.imwrite(f"frames/{index // 2}/{index}.png", picture)
    for name in ("a.mp4", "b.mp4"):
        write_video(Path(name), pictures)
    for module in (click.core, shell):
        monkeypatch.setattr(module, "os", SimpleNamespace(**{**vars(os), "name": "nt"}))
    call = ["track", "frames/*/*.png", "*.mp4", "--box", box_text(boxes[0])]
    monkeypatch.setattr(sys, "argv", ["trackkit", *call])
    main(standalone_mode=False)
    lengths = {path.name: len(rows(path)) for path in Path().glob("*.tracks.csv")}
    assert lengths == {"frames.tracks.csv": 4, "a.tracks.csv": 4, "b.tracks.csv": 4}


@pytest.mark.parametrize(
    ("name", "command"),
    [
        (r"C:\data\a.mp4", r"trackkit track C:\data\a.mp4"),
        (r"my films\Bo's & co.mp4", 'trackkit track "my films\\Bo\'s & co.mp4"'),
        ("my frames\\", 'trackkit track "my frames/"'),
        ("-a.mp4", "trackkit track ./-a.mp4"),
        ("$(x)'s 100%.mp4", "& trackkit track '$(x)''s 100%.mp4'"),
    ],
)
def test_picks_command_is_quoted_for_cmd_and_powershell(name, command):
    assert track_command(name, windows=True) == command
