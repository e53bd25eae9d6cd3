"""Expanding wildcards on Windows, whose shells leave that to the program."""

import glob
import os
from pathlib import Path

_FRAME_GLOB_COMMANDS = ("track", "pick", "train-illum", "train-pose")
_TEXT_OPTIONS = ("--set", "--box")


def expand_wildcards(arguments: list[str]) -> list[str]:
    """Replace each pattern by the files that it matches, as a POSIX shell would.

    Quotes do not reach a Windows program, so it cannot tell a quoted glob from a bare one. A
    pattern of images is therefore left whole for the commands that read it as one sequence.
    """
    command = next((word for word in arguments if not word.startswith("-")), None)
    expanded = []
    for previous, word in zip(["", *arguments], arguments, strict=False):
        if word.startswith("-") or previous in _TEXT_OPTIONS:
            expanded.append(word)
            continue
        word = os.path.expandvars(os.path.expanduser(word))  # noqa: PTH111
        matches = [] if os.path.lexists(word) else sorted(glob.glob(word, recursive=True))  # noqa: PTH207
        if matches and command in _FRAME_GLOB_COMMANDS and _are_frames(matches):
            matches = []
        expanded += matches or [word]
    return expanded


def _are_frames(names: list[str]) -> bool:
    from trackkit.io.footage.sources import is_still

    # The middle file decides, since a folder of frames may hold a few notes too.
    return is_still(Path(names[len(names) // 2]))
