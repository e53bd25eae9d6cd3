import os
from importlib.util import find_spec

import pytest
from click.testing import CliRunner
from hypothesis import settings

from benchmarks.data import DATA
from tests.helpers import scene, write_video
from trackkit.cli import main
from trackkit.io.default_names import cache_folder

_USER_CACHE = cache_folder().parent

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The real data. CI sets TRACKKIT_REQUIRE_DATA, so that its guards cannot be skipped."""
    if not DATA.is_dir():
        (pytest.fail if os.environ.get("TRACKKIT_REQUIRE_DATA") else pytest.skip)("no real data")
    return DATA


@pytest.fixture(scope="session")
def clip(tmp_path_factory):
    """A 30-frame video of a moving target, and its true boxes."""
    pictures, boxes = scene(30)
    return write_video(tmp_path_factory.mktemp("clip") / "clip.mp4", pictures), boxes


@pytest.fixture
def cli(tmp_path, tmp_path_factory, monkeypatch):
    """Runs the command in an empty folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))

    def run(*arguments, status=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        assert "unexpected" not in result.stderr
        return result

    return run


@pytest.fixture(scope="session")
def models_cache():
    """The user's own cache, so that a model is downloaded and converted once for all runs."""
    if not find_spec("transformers"):
        (pytest.fail if os.environ.get("TRACKKIT_REQUIRE_DEEP") else pytest.skip)("no deep extra")
    return _USER_CACHE


@pytest.fixture
def deep(models_cache, cli, monkeypatch):
    """Lets a test use the pretrained models."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(models_cache))
