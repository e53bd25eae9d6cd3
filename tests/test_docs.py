"""The manual's examples run as they stand, its links work, and its generated pages are current."""

import logging
import re
import shlex
import shutil
from pathlib import Path

import pytest

import trackkit
from docs import make_api
from tests.helpers import ROOT

PATHS = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *ROOT.glob("docs/*.md")]
PAGES = {path.name: path.read_text(encoding="utf-8") for path in PATHS}
COMMANDS = {
    name: re.findall(r"(?m)^    trackkit (.*)", text.replace("\\\n", ""))
    for name, text in PAGES.items()
}
# The blocks of api.md are signatures, and test_toy_trackers.py runs those that add files.
PROGRAMS = {
    name: re.findall(r"(?ms)^```python\n(.*?)^```", text)
    for name, text in PAGES.items()
    if name not in ("api.md", "adding-a-tracker.md", "adding-a-detector.md")
}


@pytest.mark.parametrize("page", sorted(n for n in PAGES if COMMANDS[n] or PROGRAMS.get(n)))
def test_the_examples_run(cli, caplog, page, request):
    """Write the blocks that have a file's name as their title, then run commands, then Python."""
    if page in ("deep.md", "objects.md"):
        request.getfixturevalue("deep")
    shutil.copytree(ROOT / "sample_data", "sample_data")
    for file, text in re.findall(r'(?ms)^```\w+ title="([^"]+)"\n(.*?)^```', PAGES[page]):
        Path(file).write_text(text, encoding="utf-8")
    for line in COMMANDS[page]:
        command, _, file = line.partition(" > ")
        result = cli(*shlex.split(command))
        assert "Warning" not in result.stderr
        if file:
            Path(file).write_text(result.stdout, encoding="utf-8")
    caplog.clear()
    namespace = {"__name__": "__main__"}
    for number, program in enumerate(PROGRAMS.get(page, []), 1):
        exec(compile(program, f"{page}, Python block {number}", "exec"), namespace)
    assert not [
        message
        for logger, level, message in caplog.record_tuples
        if logger.startswith("trackkit") and level >= logging.WARNING
    ]


def test_the_config_reference_is_current(cli):
    assert cli("configs", "--reference").stdout == PAGES["configs.md"]


def test_the_python_reference_is_current_and_whole():
    assert make_api.page() == PAGES["api.md"]
    listed = " ".join(make_api.SECTIONS.values()).split()
    assert sorted([*listed, "__version__"]) == trackkit.__all__


def anchors(path):
    """Return the anchors that GitHub gives a page's headings."""
    headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    for path in PATHS:
        for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[path.name]):
            target = path.parent / file if file else path
            assert target.exists(), (path.name, file)
            assert not anchor or anchor in anchors(target), (path.name, file, anchor)
