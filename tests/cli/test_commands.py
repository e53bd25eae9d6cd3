import json
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.helpers import ROOT


def test_help_loads_no_heavy_library():
    program = (
        "import sys; from trackkit.cli import main; main(['--help'], standalone_mode=False);"
        "sys.exit(bool({'numpy', 'cv2', 'numba', 'pydantic', 'yaml', 'tqdm'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_the_sample_is_tracked_and_scored(cli):
    cli("track", ROOT / "sample_data/face.mp4", "--box", ROOT / "sample_data/face.truth.txt")
    result = cli("eval", "face.tracks.csv", ROOT / "sample_data/face.truth.txt", "--json")
    scores = json.loads(result.stdout)
    assert scores["auc"] > 0.85
    assert scores["precision"] == 1


def test_eval_matches_rows_by_frame_and_counts_what_is_missing(cli):
    Path("truth.txt").write_text("0,0,10,10\n50,0,10,10\n100,0,10,10\n150,0,10,10\n")
    Path("a.csv").write_text("frame,x,y,w,h\n2,100,0,10,10\n3,150,0,10,10\n")
    result = cli("eval", "a.csv", "truth.txt", "--json")
    assert json.loads(result.stdout)["precision"] == 0.5
    assert "no box in 2 of" in result.stderr
    part = json.loads(cli("eval", "a.csv", "truth.txt", "--json", "--start", 2).stdout)
    assert part["auc"] == pytest.approx(20 / 21)


def test_configs_lists_and_prints(cli):
    assert "face_illum" in cli("configs").stdout
    assert "find_face: true" in cli("configs", "face_illum").stdout
    assert "Did you mean 'pfmt'" in cli("configs", "pfnt", status=1).stderr


def test_the_wheel_carries_its_configs(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site := tmp_path / "site")
    program = "from trackkit.config.loading import locate; print(locate('face_illum.yaml'))"
    found = subprocess.check_output([sys.executable, "-c", program], cwd=site, text=True)
    assert Path(found.strip()).samefile(site / "trackkit/configs/face_illum.yaml")
