"""Putting a folder's images in the order in which they were taken."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path

from trackkit.io.footage.images import SUFFIXES

_DECIMAL = r"(?<![\d.])\d+\.\d+(?!\.?\d)"
_MIN_SERIES = 3


def natural_key(path: Path) -> tuple[list[str | int], str]:
    """Return a sort key that puts `frame2` before `frame10`, whatever the padding and case."""
    parts = re.split(r"(\d+)", str(path).casefold())
    return [int(part) if position % 2 else part for position, part in enumerate(parts)], str(path)


def image_files(paths: Iterable[Path]) -> list[Path]:
    """Select the images among some paths, in natural order and without hidden files."""
    images = (path for path in paths if path.suffix.lower() in SUFFIXES)
    shown = (path for path in images if not path.name.startswith(".") and path.is_file())
    return sorted(shown, key=natural_key)


def order_frames(files: list[Path]) -> tuple[list[Path], list[str]]:
    """Order images as frames by the numbers in their names, and leave out stray pictures.

    Numbers may be decimal (`0.25`, `0.5`) or negative, or come from a camera's counter that
    passes 9999. Returns the frames, and the warnings that the user should get.
    """
    number = _number_pattern([path.stem for path in files])
    names = {path: _Name(path, number) for path in files}
    series: defaultdict[tuple[str, ...], list[_Name]] = defaultdict(list)
    for parsed in sorted(names.values(), key=lambda parsed: parsed.key):
        series[parsed.pattern].append(parsed)
    main = max(series.values(), key=len)
    others = [group for group in series.values() if group is not main]
    strays = _strays(main, others)
    warnings = []
    if strays:
        listed = ", ".join(sorted(stray.path.name for stray in strays)[:5])
        more = " and others" * (len(strays) > 5)
        warnings.append(f"left out, for not being named like the frames: {listed}{more}.")
    frames = sorted(set(names.values()) - strays, key=lambda parsed: parsed.key)
    if len(frames) == len(main):
        frames = _unwrap_counter(frames)
        warnings += _gap_warning(frames)
    return [frame.path for frame in frames], warnings + _mixed_series_warning(frames)


class _Name:
    """A file's name without its suffix, split into numbers and the text between them."""

    def __init__(self, path: Path, number: str) -> None:
        parts = re.split(f"({number})", path.stem.casefold())
        self.path, self.pattern = path, tuple(parts[::2])
        self.numbers = tuple(float(part) if "." in part else int(part) for part in parts[1::2])
        # A name with no number, such as `frame` before `frame (2)`, sorts first.
        steps = tuple(zip(self.pattern, (*self.numbers, float("-inf")), strict=True))
        self.key = natural_key(path.parent), steps, path.name


def _number_pattern(stems: list[str]) -> str:
    """Choose a regular expression for numbers, from how all the names use `.` and `-`."""
    fractions = [found.partition(".")[2] for stem in stems for found in re.findall(_DECIMAL, stem)]
    # `1.9, 1.10` is a counter after a dot. A printed decimal never ends in a needless zero.
    is_decimal = not any(len(digits) > 1 and digits.endswith("0") for digits in fractions)
    number = rf"{_DECIMAL}|\d+" if is_decimal else r"\d+"
    # `t-1, t0, t1` has a sign. `frame-1, frame-2` has a separator.
    unsigned = Counter(re.sub(number, "#", stem) for stem in stems)
    signed = Counter(re.sub(f"-?(?:{number})", "#", stem) for stem in stems)
    has_sign = len(signed) < len(unsigned) and any(unsigned[pattern] > 1 for pattern in signed)
    return f"-?(?:{number})" if has_sign else number


def _strays(main: list[_Name], others: list[list[_Name]]) -> set[_Name]:
    """Find the few pictures that do not belong to the one series that fills the folder."""
    if len(main) < _MIN_SERIES or not main[0].numbers:
        return set()
    prefix, taken = main[0].pattern[0], {frame.numbers[:1] for frame in main}
    strays = set()
    for other in (other for group in others if len(group) < _MIN_SERIES for other in group):
        fills_gap = other.pattern[0] == prefix and other.numbers[:1] not in {*taken, ()}
        # File managers number copies as `frame`, `frame (2)`, or as `frame`, `frame (1)`.
        is_first = other.pattern == (prefix.rstrip(" ("),) and prefix.endswith(("(", " "))
        if not (fills_gap or is_first):
            strays.add(other)
    return strays if len(strays) <= len(main) else set()


def _unwrap_counter(frames: list[_Name]) -> list[_Name]:
    """Put `IMG_9999` before `IMG_0001`, where a camera's counter began again."""
    counts = [frame.numbers[-1] for frame in frames if len(frame.numbers) == 1]
    if len(counts) == len(frames) and counts[0] <= 1 and counts[-1] == 9999:
        gap, position = max(
            (after - before, position)
            for position, (before, after) in enumerate(pairwise(counts), 1)
        )
        if gap > (10_000 - len(frames)) / 2 + 1 and len(frames) > 2:
            return frames[position:] + frames[:position]
    return frames


def _gap_warning(frames: list[_Name]) -> list[str]:
    """Warn of the first gap in the files' numbers, if most of them are consecutive."""
    steps = [
        (after.numbers[-1] - before.numbers[-1], after)
        for before, after in pairwise(frames)
        if before.numbers and before.numbers[:-1] == after.numbers[:-1]
    ]
    gaps = [after for step, after in steps if step > 1]
    if gaps and sum(step == 1 for step, _ in steps) >= 0.75 * len(steps):
        return [
            f"the files' numbers skip before {gaps[0].path.name}. Frames are numbered and timed "
            "as if none were missing."
        ]
    return []


def _mixed_series_warning(frames: list[_Name]) -> list[str]:
    """Look for two series with the same numbers, such as frames and their masks."""
    first_with: dict[tuple[Path, tuple[float, ...]], _Name] = {}
    for frame in frames:
        duplicate = first_with.setdefault((frame.path.parent, frame.numbers), frame)
        if duplicate is not frame and frame.numbers:
            return [
                f"{duplicate.path.name} and {frame.path.name} have the same number, and both "
                "are taken as frames. If they are two series, name one with a quoted glob."
            ]
    return []
