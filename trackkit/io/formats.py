"""File formats that register themselves.

A module of a formats package declares `FORMAT`. The formats are asked in the order of their ranks
whether a file is theirs, and the first that says so reads it.
"""

import json
import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from typing import Any
from xml.etree import ElementTree

from trackkit.errors import TrackkitError, abbreviated_list
from trackkit.io.files import check_file, decode_text, is_folder, read_text, reporting_os_errors
from trackkit.io.footage.frame_order import natural_key
from trackkit.io.tables.table import Table, read_rows

MAX_DOCUMENT_BYTES = 2**28  # Of JSON and XML, which take many times their size in memory.

log = logging.getLogger(__name__)


class Opened:
    """A file or a folder whose format is still to be found. Each view of it is made once."""

    def __init__(self, path: Path) -> None:
        self.path, self.suffix = path, "" if is_folder(path) else path.suffix.lower()
        if not is_folder(path):
            check_file(path)

    @cached_property
    def head(self) -> str:
        """The first 64 kB as text, without leading space. It is empty for a folder or a pipe."""
        if not self.path.is_file():
            return ""
        with reporting_os_errors(self.path, "read"), self.path.open("rb") as file:
            data = file.read(2**16)
        return decode_text(data[: data.rfind(b"\n") + 1 or None]).lstrip("\ufeff \t\r\n")

    @cached_property
    def entries(self) -> list[Path]:
        """A folder's entries in natural order, without hidden ones. A file has none."""
        with reporting_os_errors(self.path, "read"):
            paths = list(self.path.iterdir()) if self.path.is_dir() else []
        return sorted((path for path in paths if not path.name.startswith(".")), key=natural_key)

    def files(self, suffix: str) -> list[Path]:
        """List a folder's files with a lower-case suffix, or the file itself if it has that."""
        return [path for path in self.entries or [self.path] if path.suffix.lower() == suffix]

    @cached_property
    def table(self) -> Table:
        """The file's rows."""
        return read_rows(self.path)

    @cached_property
    def json(self) -> Any:
        """The file's JSON value."""
        try:
            return json.loads(read_text(self.path, MAX_DOCUMENT_BYTES))
        except (ValueError, RecursionError) as error:
            raise TrackkitError(f"{self.path}: truncated, or broken JSON ({error}).") from error

    @cached_property
    def xml(self) -> ElementTree.Element:
        """The root of the file's XML."""
        return parse_xml(read_text(self.path, MAX_DOCUMENT_BYTES), self.path)


def parse_xml(text: str, path: Path) -> ElementTree.Element:
    """Parse XML that declares no entities, which could expand without bound."""
    if "<!ENTITY" in text:
        raise TrackkitError(f"{path}: it may not declare XML entities.")
    try:
        return ElementTree.fromstring(re.sub(r"\A<\?xml.*?\?>", "", text.strip()))
    except ElementTree.ParseError as error:
        raise TrackkitError(f"{path}: broken XML: {error}. Check that it is whole.") from error


@dataclass(frozen=True)
class Format:
    """One format.

    Attributes:
        name: What messages call it.
        matches: Tells whether a file is in this format.
        read: Reads it. The package's own docstring gives the arguments and the result.
        rank: Formats that are sure of a file come before those that take any table.
        suffixes: Those of the files that a search of a folder offers to it.
    """

    name: str
    matches: Callable[[Any], bool]
    read: Callable[..., Any]
    rank: int = 0
    suffixes: tuple[str, ...] = ()

    @classmethod
    def by_suffix(cls, name: str, read: Callable[..., Any], *suffixes: str) -> "Format":
        """Declare a format that is known by its files' names."""
        return cls(name, lambda file: file.suffix in suffixes, read, 0, suffixes)

    def parse(self, path: Path, *arguments: Any) -> Any:
        """Call `read`. A document of another structure than the format's is called damaged."""
        try:
            return self.read(*arguments)
        except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
            raise TrackkitError(
                f"{path}: damaged, or not laid out as {self.name} is ({type(error).__name__}: "
                f"{str(error)[:80]}). Export it again."
            ) from error


@cache
def formats_of(package: str) -> list[Format]:
    """Return the formats that a package's modules declare, by rank."""
    names = (module.name for module in iter_modules(import_module(package).__path__))
    modules = [import_module(f"{package}.{name}") for name in names if name[0] != "_"]
    declared = [module.FORMAT for module in modules if hasattr(module, "FORMAT")]
    return sorted(declared, key=lambda declaration: declaration.rank)


def find_format(package: str, file: object) -> Format | None:
    """Return the first of a package's formats that claims a file."""
    return next((candidate for candidate in formats_of(package) if candidate.matches(file)), None)


def numbers_in_names(names: list[str]) -> list[int] | None:
    """Find the frame number in each file's name: the last number that differs among the names.

    The result is None unless the names are alike apart from that number.
    """
    stems = [re.sub(r"(?s).*[/\\]|\.[A-Za-z]\w*$", "", name) for name in names]
    parts = [re.split(r"([0-9]{1,15})", stem) for stem in stems]
    if len({len(pieces) for pieces in parts}) != 1 or len(parts[0]) == 1:
        return None
    varying = [
        index for index, column in enumerate(zip(*parts, strict=True)) if len(set(column)) > 1
    ]
    if len(varying) > 1 or (varying and varying[0] % 2 == 0):
        return None
    return [int(pieces[varying[0] if varying else -2]) for pieces in parts]


def warn_left_out(path: Path, what: str, names: Sequence[str]) -> None:
    """Name the parts of a file that are not read, if there are any."""
    if names:
        log.warning("%s: left out, as %s: %s.", path, what, abbreviated_list(list(names)))
