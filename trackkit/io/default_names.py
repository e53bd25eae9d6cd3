"""Keeping an output with a default name from destroying the result of another input.

The inputs of each such file are noted in the user's cache folder, so that the file itself has the
same bytes under any name. A note counts only while the file is unchanged.
"""

import filecmp
import hashlib
import logging
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from trackkit.io.files import check_replaceable, is_file, reporting_os_errors

log = logging.getLogger(__name__)


def numbered_paths(stem: str, ending: str, folder: Path = Path()) -> Iterator[Path]:
    """Yield `STEM` with its ending, then `STEM-2`, `STEM-3` and so on."""
    return (folder / f"{stem}{f'-{number}' * (number > 1)}{ending}" for number in count(1))


@contextmanager
def output_path(
    typed: Path | None,
    defaults: Iterator[Path],
    source: Path | str,
    may_replace: Callable[[Path], bool] = lambda path: True,
) -> Iterator[Path]:
    """Give the path to write: the `typed` one, or the first default that is free for `source`.

    A default is not free if it holds the result of another input. `may_replace` decides for a
    file of which there is no note.
    """

    def is_free(path: Path) -> bool:
        if not is_file(path):
            return True
        noted = _noted_inputs(path)
        return may_replace(path) if noted is None else noted == _fingerprint([source])

    if not (path := typed):
        path = usual = next(defaults)
        if not is_free(usual):
            path = next(filter(is_free, defaults))
            log.warning("%s is the result of another input, so this one is %s.", usual, path)
    yield path
    if not typed:
        _note_inputs(path, [source])


@contextmanager
def keeping_earlier(path: Path, inputs: Sequence[Path | str]) -> Iterator[None]:
    """Let `path` be written, and keep what it held as `STEM.earlier` if that had other inputs.

    This is for a fixed name such as `model.npz`, under which scripts expect the newest result.
    """
    kept = None
    if is_file(path) and _noted_inputs(path) != _fingerprint(inputs):
        check_replaceable(path)
        names = numbered_paths(f"{path.stem}.earlier", path.suffix, path.parent)
        kept = next(name for name in names if not os.path.lexists(name))
        with reporting_os_errors(kept, "write"):
            shutil.copy2(path, kept)
    try:
        yield
    finally:
        if kept and filecmp.cmp(kept, path, shallow=False):
            kept.unlink()
        elif kept:
            log.warning("%s may be the result of another input, so it is kept as %s.", path, kept)
    _note_inputs(path, inputs)


def _fingerprint(paths: Iterable[Path | str]) -> str:
    """Hash the resolved names of some paths, not their contents."""
    names = b"\0".join(os.fsencode(os.path.realpath(path)) for path in paths)
    return hashlib.sha256(names).hexdigest()[:32]


def _note_path(output: Path) -> Path:
    return cache_folder().joinpath("outputs", _fingerprint([output]))


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _noted_inputs(output: Path) -> str | None:
    """Return the fingerprint of an output's inputs, or None if it has no valid note."""
    with suppress(OSError, RuntimeError, ValueError):
        inputs, checksum = _note_path(output).read_text(encoding="ascii").split()
        if checksum == _checksum(output):
            return inputs
    return None


def _note_inputs(output: Path, inputs: Iterable[Path | str]) -> None:
    """Note in the cache which inputs an output was made from, with the output's checksum."""
    with suppress(OSError, RuntimeError):  # There may be no home folder that can be written.
        note = _note_path(output)
        note.parent.mkdir(parents=True, exist_ok=True)
        note.write_text(f"{_fingerprint(inputs)} {_checksum(output)}", encoding="ascii")


def cache_folder() -> Path:
    """Return trackkit's folder in the user's cache. It may not exist yet."""
    cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(cache or Path.home() / ".cache", "trackkit")
