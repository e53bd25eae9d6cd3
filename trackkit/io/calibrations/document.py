"""A calibration file's contents: its keys however they are spelled, or its rows of numbers."""

import logging
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from trackkit.errors import TrackkitError, abbreviated_list
from trackkit.io.files import read_text
from trackkit.io.formats import parse_xml
from trackkit.io.tables.cells import METRES, is_number, to_number, unit_name
from trackkit.io.tables.table import read_rows
from trackkit.io.yamlfile import MAX_BYTES, parse_yaml
from trackkit.types import Floats

_COEFFICIENTS = "(co?ef+(icient)?|param(eter)?|vector)?s?"
# The patterns of each key's other names, in lower case and without separators.
_ALIASES = {
    "camera_matrix": "(camera|cam|intrinsics?)?(matrix|mtx)|k|intrinsics?",
    "distortion": f"(lens|camera)?(dist|distortion){_COEFFICIENTS}|d|kc",
    "radial_distortion": f"radial(dist|distortion)?{_COEFFICIENTS}",
    "tangential_distortion": f"tangential(dist|distortion)?{_COEFFICIENTS}",
    "rvec": "r|rvecs|rotation(vector|matrix)?",
    "tvec": "t|tvecs|translation(vector)?",
    "homography": "h",
    "image_size": "size|resolution",
    "fisheye": "(is|use)?fisheye(model)?",
    "distortion_model": "(lens|camera)?model",
    "projection_matrix": "p|projection",
    "dlt": f"dlt{_COEFFICIENTS}",
}
# These describe how a calibration was made, or follow from it.
_NOTES = re.compile(
    "calibration(time|date)|date|time|(camera)?name|comment|description|notes?|metadata|flags|rms"
    "|.*(error|errors|board.*|squaresize|markersize)|n(rof)?frames|(fix)?aspectratio|gridpoints"
    "|imagepoints|extrinsicparameters|ncx|nfx|d[xy]|[ef]|[rp][12]|q|(valid)?roi[12]?"
    "|rectificationmatrix|projectionmatrix|(new|optimal).*matrix|fps"
)

log = logging.getLogger(__name__)


def _plain(key: object) -> str:
    return re.sub("[-_ ]", "", str(key).lower())


class Keys:
    """A calibration's entries. It notes which are asked for, so that the rest can be named."""

    def __init__(self, entries: Mapping[Any, Any]) -> None:
        self.entries = {str(key): value for key, value in entries.items() if value is not None}
        self._used: set[str] = set()

    def __contains__(self, key: str) -> bool:
        return self._spelling(key) is not None

    def _spelling(self, key: str) -> str | None:
        patterns = filter(None, (_plain(key), _ALIASES.get(key)))
        found = (
            entry_key
            for form in patterns
            for entry_key in self.entries
            if re.fullmatch(form, _plain(entry_key))
        )
        return next(found, None)

    def get(self, key: str, default: Any = None) -> Any:
        """Return an entry under any of its names."""
        if (spelling := self._spelling(key)) is None:
            return default
        self._used.add(spelling)
        return self.entries[spelling]

    def numbers(self, key: str, *sizes: int) -> Floats:
        """Return an entry as a flat array, whose length must be one of `sizes`."""
        if (value := self.get(key)) is None:
            raise TrackkitError(
                f"it has no '{key}'. A calibration needs camera_matrix, rvec and tvec in one file, "
                "or else a homography."
            )
        value = value.get("data") if isinstance(value, Mapping) else value
        cells = (
            value.split()
            if isinstance(value, str)
            else re.findall(r"[^][\s,']+(?:,\d+)?", str(value))
        )
        numbers = np.array([to_number(cell) for cell in cells])
        if not (np.abs(numbers) < 1e30).all() or len(numbers) not in sizes:
            raise TrackkitError(f"'{key}' must be {' or '.join(map(str, sizes))} numbers.")
        return numbers

    def number(self, key: str, default: float | None = None) -> float:
        """Return an entry that is a single number. Without a default, it must be there."""
        return float(self.numbers(key, 1)[0]) if key in self or default is None else default

    def metres_per_unit(self) -> float | None:
        """Return the factor that the key `units` gives, or None if that is absent."""
        if (name := self.get("units", self.get("unit"))) is None:
            return None
        if (unit := unit_name(str(name))) not in METRES:
            raise TrackkitError("its units must be m, cm or mm.")
        return METRES[unit]

    def shared_fields(self) -> dict[str, Any]:
        """Read the `image_size` and `start_time`, which every format may have."""
        size = self.numbers("image_size", 2) if "image_size" in self else None
        for pair in (("width", "height"), ("image_width", "image_height")):
            if all(key in self for key in pair):
                size = np.array([self.number(key) for key in pair]) if size is None else size
        if size is not None and not 1 <= size.min() <= size.max() <= 1e5:
            raise TrackkitError("its image size must be a width and a height in pixels.")
        return {
            "image_size": None if size is None else (round(size[0]), round(size[1])),
            "start_time": self.number("start_time", 0.0),
        }

    def warn_of_others(self, source: object) -> None:
        """Name the entries that nothing has asked for, unless they are known not to matter."""
        others = [
            k for k in self.entries if k not in self._used and not _NOTES.fullmatch(_plain(k))
        ]
        if others:
            log.warning("%s: these keys are not used: %s.", source, abbreviated_list(others))


@dataclass(frozen=True)
class Document:
    """A calibration file.

    Attributes:
        path: The file.
        keys: Its entries, if it is XML, YAML, JSON or TOML.
        rows: Its rows of numbers, if it is a plain table.
    """

    path: Path
    keys: Keys
    rows: list[list[float]]

    @classmethod
    def read(cls, path: Path) -> "Document":
        """Parse a file in whichever syntax it has."""
        text = read_text(path, MAX_BYTES).strip()
        if text.startswith("<"):
            entries = _from_xml(text, path)
        elif path.suffix.lower() == ".toml" or re.search(r"(?m)^\[[\w\"-]+\]\s*^\w+ *=", text):
            try:
                entries = tomllib.loads(text)
            except (ValueError, RecursionError) as error:
                raise TrackkitError(f"{path}: broken TOML: {error}.") from error
        elif ":" in text:
            # OpenCV's YAML has its own directive and tags, and may omit the space after a colon.
            text = re.sub(r"(?m)^%YAML.*|!!opencv-[\w-]+", "", text)
            entries = parse_yaml(re.sub(r"(?m)^(\s*\w+):(?=\S)", r"\1: ", text), str(path))
        else:
            table = read_rows(path)
            rows = [
                [cell for cell in row if cell] for row in table.rows if any(map(is_number, row))
            ]
            rows = [row if is_number(row[0]) else row[1:] for row in rows if row[0][0] != "#"]
            return cls(path, Keys({}), [[to_number(cell) for cell in row] for row in rows])
        if not isinstance(entries, dict):
            raise TrackkitError(f"{path}: not a calibration. It needs `key: value` lines.")
        return cls(path, Keys(entries), [])


def _from_xml(text: str, path: Path) -> Any:
    """Flatten OpenCV's or Tsai's XML into a mapping of keys to texts."""
    if (root := parse_xml(text, path)).tag == "opencv_storage":
        return {node.tag: node.findtext("data") or node.text for node in root}
    return {key: value for node in root.iter() for key, value in node.attrib.items()}
