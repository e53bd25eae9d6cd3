"""Reading and writing whole files, with errors that name the file."""

import codecs
import logging
import os
import re
import stat
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from trackkit.errors import CallError, TrackkitError

_BYTE_ORDER_MARKS = (  # UTF-32's mark begins with UTF-16's, so it is tried first.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

_SPREADSHEET = "a spreadsheet or another zip file. Save it as CSV, or unpack it"
_OTHER_FILE = "Check that it is the right one"
# What a file is, and the way out, by a pattern of its first bytes.
_BINARY_KINDS = {
    rb"PK\x03\x04": _SPREADSHEET,
    rb"\xd0\xcf\x11\xe0": "an old Excel workbook. Save it as CSV",
    rb"\x89HDF": "HDF5. Only DeepLabCut's and SLEAP's landmarks are read from that. Export CSV",
    rb"MATLAB \d\.\d MAT": "a MATLAB file. Write it as CSV, with writetable",
    rb"\x80[\x02-\x05]": "a pickle, which is unsafe to load. Export CSV",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ": "a compressed one. Unpack it first",
    rb"PAR1\x15|ARROW1\0": "a Parquet or Arrow table. Save it as CSV",
    rb"\x93NUMPY": "a NumPy array. Save it as CSV, or for landmarks name it .npy",
    rb"\x89PNG|\xff\xd8\xff": f"a picture. {_OTHER_FILE}",
    rb"\0...ftyp|RIFF....AVI|\x1aE\xdf\xa3": f"a video. {_OTHER_FILE}",
}

_inputs: list[set[Path]] = []  # The files read inside each open `protecting_inputs` block.

log = logging.getLogger(__name__)


@contextmanager
def reporting_os_errors(path: Path, action: str) -> Iterator[None]:
    """Turn the system's refusal to `action` a file into an error for the user."""
    try:
        yield
    except OSError as error:
        raise TrackkitError(f"{path}: cannot {action} it: {error.strerror or error}.") from error


def check_file(path: Path, limit: int | None = None) -> None:
    """Refuse a file that is missing, empty, a folder, or larger than `limit` bytes."""
    with reporting_os_errors(path, "read"):
        if not path.exists():
            raise TrackkitError(f"{path}: no such file. Check the path.")
        if path.is_dir():
            raise TrackkitError(f"{path}: this is a folder. Name a file.")
        size = path.stat().st_size
    note_input(path)
    if size == 0 and path.is_file():
        raise TrackkitError(f"{path}: the file is empty. Check that it was saved or copied whole.")
    if limit is not None and size > limit:
        raise TrackkitError(
            f"{path}: at {size / 2**20:.1f} MiB it is past the limit of {limit / 2**20:g} MiB for "
            "this kind of file. Check that it is the right one."
        )


def read_text(path: Path, limit: int) -> str:
    """Read a text file of at most `limit` bytes, with every line ending made a line feed.

    It may be in UTF-8, UTF-16, UTF-32 or Windows-1252.
    """
    check_file(path, limit)
    with reporting_os_errors(path, "read"):
        data = path.read_bytes()
    decoded = decode_text(data)
    text = unicodedata.normalize("NFC", decoded).rstrip("\0\x1a")
    if kind := _binary_kind(data):
        raise TrackkitError(f"{path}: this is not a text file, but {kind}.")
    if "\0" in text:
        raise TrackkitError(f"{path}: this is not a text file. Check that it is the right one.")
    if not text.isascii() and decoded == data.decode("cp1252", errors="replace"):
        log.warning("%s: read as Windows-1252. If its names look wrong, save it as UTF-8.", path)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")


def _binary_kind(data: bytes) -> str | None:
    return next(
        (kind for start, kind in _BINARY_KINDS.items() if re.match(start, data, re.S)), None
    )


def decode_text(data: bytes) -> str:
    """Decode text by its byte order mark, or else by guessing UTF-16, UTF-8 or Windows-1252."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    head = data[:1024]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > 0.3 * len(head):  # In UTF-16, Latin text has a zero in every other byte.
        return data.decode("utf-16-le" if odd > even else "utf-16-be", errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Give a temporary path to write, and rename it to `path` only if all goes well."""
    check_replaceable(path)
    draft = path.with_name(f".{os.getpid()}.{path.name[-50:]}")
    with reporting_os_errors(path, "write"):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write a UTF-8 text file, which replaces any earlier one only once it is complete."""
    with atomic_write(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


def is_file(path: Path) -> bool:
    """Tell whether a path is a file. Unlike `Path.is_file`, accept a name that is too long."""
    return os.path.isfile(path)  # noqa: PTH113


def is_folder(path: Path) -> bool:
    """Tell whether a path is a folder. Unlike `Path.is_dir`, accept a name that is too long."""
    return os.path.isdir(path)  # noqa: PTH112


def same_file(first: Path, second: Path) -> bool:
    """Tell whether two paths lead to one existing file, through links or letter case."""
    try:
        return first.samefile(second)
    except OSError:
        return False


def check_not_input(output: Path, *inputs: Path) -> None:
    """Refuse an output that is one of the inputs, or a device."""
    if is_device(output):
        raise CallError(f"{output}: this is a device or a pipe. Name a file for the output.")
    if os.path.lexists(output) and any(same_file(output, given) for given in inputs):
        raise CallError(f"{output}: the output would replace an input. Name another with -o.")


def check_replaceable(output: Path) -> None:
    """Refuse an output that is a device, or was read inside `protecting_inputs`."""
    check_not_input(output, *(path for paths in _inputs for path in paths))


def is_device(path: Path) -> bool:
    """Tell whether a path leads to anything but a file or a folder, such as /dev/null."""
    try:
        mode = path.stat().st_mode
    except (OSError, ValueError):
        return False
    # /dev/stdout leads to a regular file when the shell redirects it.
    in_dev = path.absolute().parent in (Path("/dev"), Path("/dev/fd"))
    return not stat.S_ISDIR(mode) and (in_dev or not stat.S_ISREG(mode))


@contextmanager
def protecting_inputs() -> Iterator[None]:
    """Make `atomic_write` refuse every file read in this block, named by the user or not."""
    _inputs.append(set())
    try:
        yield
    finally:
        _inputs.pop()


def note_input(path: Path) -> None:
    """Record that a file is being read, for `protecting_inputs`."""
    if _inputs:
        _inputs[-1].add(path)


def forget_input(path: Path) -> None:
    """Undo `note_input`, for a file that was examined and then skipped."""
    if _inputs:
        _inputs[-1].discard(path)
