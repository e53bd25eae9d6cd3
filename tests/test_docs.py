"""The commands in the manual that use the samples run as they stand."""

import re
import shlex
import shutil

import pytest

from tests.helpers import ROOT

GUIDES = ("shapes", "compression", "crowds", "heads", "sound", "relighting", "papers")


@pytest.mark.parametrize("page", ["README.md", *(f"docs/{name}.md" for name in GUIDES)])
def test_the_commands_run(cli, page):
    shutil.copytree(ROOT / "sample_data", "sample_data")
    commands = re.findall(
        r"(?m)^    trackkit (.*)", (ROOT / page).read_text(encoding="utf-8").replace("\\\n", "")
    )
    assert commands
    for command in commands:
        assert "Warning" not in cli(*shlex.split(command)).stderr
