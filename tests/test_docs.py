"""The commands in the manual run as they stand, and its generated page is current."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import trackkit
from docs import make_api
from tests.helpers import ROOT

PAGES = {
    page.name: page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}
COMMANDS = {
    name: re.findall(r"(?m)^    trackkit (.*)", text.replace("\\\n", ""))
    for name, text in PAGES.items()
}


@pytest.mark.parametrize("page", sorted(name for name, commands in COMMANDS.items() if commands))
def test_the_commands_run(cli, page):
    shutil.copytree(ROOT / "sample_data", "sample_data")
    for line in COMMANDS[page]:
        command, _, file = line.partition(" > ")
        result = cli(*shlex.split(command))
        assert "Warning" not in result.stderr
        if file:
            Path(file).write_text(result.stdout, encoding="utf-8")


def test_the_config_reference_is_current(cli):
    assert cli("configs", "--reference").stdout == PAGES["configs.md"]


def test_the_python_reference_is_current_and_whole():
    assert make_api.page() == PAGES["api.md"]
    listed = " ".join(make_api.SECTIONS.values()).split()
    assert sorted([*listed, "__version__"]) == trackkit.__all__


def test_every_link_leads_somewhere():
    for name, text in PAGES.items():
        for target in re.findall(r"\]\(([^)#]+)", text):
            assert (ROOT / ("" if name == "README.md" else "docs") / target).exists(), (
                name,
                target,
            )
