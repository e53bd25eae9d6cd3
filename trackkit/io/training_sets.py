"""The names and classes of a YOLO training set, to which several runs are exported."""

import hashlib
import logging
import os
import re
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path

from trackkit.errors import TrackkitError, abbreviated_list, option
from trackkit.io.files import decode_text, is_file, is_folder, reporting_os_errors, write_text
from trackkit.io.labels.objects import Export
from trackkit.io.yamlfile import format_yaml, read_yaml

_OUR_HEADER = (
    "# Model-labelled by trackkit. Each export rewrites this file while this line is here.\n"
)

log = logging.getLogger(__name__)


def files_of_stem(folder: Path, stem: str) -> list[Path]:
    """List the label files of one export."""
    pattern = re.compile(re.escape(stem) + r"_\d{6,}\.txt")
    return [path for path in _entries(folder) if pattern.fullmatch(path.name)]


def free_stem(folder: Path, stem: str, source: str) -> str:
    """Choose the stem of the labels of the video `source`: its earlier one, or an unused one."""
    sources = _sources(folder)
    if earlier := sources.get(_hashed(source)):
        return earlier
    names = chain([stem], (f"{stem}-{number}" for number in count(2)))
    name = next(n for n in names if n not in sources.values() and not files_of_stem(folder, n))
    if name != stem:
        log.warning("%s: it has other labels named %s, so these are named %s.", folder, stem, name)
    return name


def note_source(folder: Path, stem: str, source: str) -> None:
    """Record which video the labels of a stem are from, for `free_stem`."""
    sources = _sources(folder) | {_hashed(source): stem}
    write_text(_sources_file(folder), "".join(f"{key} {name}\n" for key, name in sources.items()))


@dataclass(frozen=True)
class Dataset:
    """What describes a folder of labels once an export has been added to it.

    Attributes:
        folder: The folder of labels.
        classes: The classes' names, in the order of their numbers.
        pictures: The folder of pictures, if `data.yaml` is to be written for it.
    """

    folder: Path
    classes: list[str]
    pictures: Path | None

    @classmethod
    def at(cls, folder: Path, export: Export) -> "Dataset":
        """Add an export's classes to those already there. A user's `data.yaml` has its say."""
        root = _root(folder)
        if root and is_file(path := root / "data.yaml") and not _is_ours(path):
            return cls(folder, _classes_in(path, export.class_names), None)
        own = {*files_of_stem(folder, export.stem), folder / "classes.txt"}
        has_others = any(path.suffix == ".txt" and path not in own for path in _entries(folder))
        classes = class_names(folder) if has_others else []
        classes += [name for name in export.class_names if name not in classes]
        return cls(folder, classes, _pictures_for(folder, export.pictures))

    def descriptions(self) -> dict[Path, str]:
        """Give the texts of `classes.txt`, and of the `data.yaml` that Ultralytics trains from."""
        texts = {self.folder / "classes.txt": "".join(f"{name}\n" for name in self.classes)}
        if self.pictures and (root := _root(self.folder)):
            place = self.pictures.relative_to(root).as_posix()
            document = {"train": place, "val": place, "names": dict(enumerate(self.classes))}
            texts[root / "data.yaml"] = _OUR_HEADER + format_yaml(document)
        return texts


def class_names(folder: Path) -> list[str]:
    """Read the names of classes 0, 1 and so on from a folder's `classes.txt`, if it has one."""
    return [line.strip() for line in _lines(folder / "classes.txt")]


def _root(labels: Path) -> Path | None:
    """Find the folder that holds `labels`, for a folder such as `set/labels/train`."""
    places = labels.absolute(), labels.absolute().parent
    return next((place.parent for place in places if place.name == "labels"), None)


def _pictures_for(labels: Path, given: Path | None) -> Path | None:
    """Return the folder in which Ultralytics seeks these labels' pictures, if they are there."""
    root = _root(labels)
    place = root and root / "images" / labels.absolute().relative_to(root / "labels")
    if place and (is_folder(place) or (given and given.resolve() == place.resolve())):
        return place
    if given:
        log.info("No data.yaml is written. Ultralytics needs folders SET/labels and SET/images.")
    return None


def _is_ours(path: Path) -> bool:
    return _lines(path)[:1] == [_OUR_HEADER.strip()]


def _classes_in(path: Path, labels: list[str]) -> list[str]:
    """Read the classes of a user's `data.yaml`, which must include `labels`."""
    document = read_yaml(path)
    names = document.get("names") if isinstance(document, dict) else None
    if isinstance(names, dict):
        by_number = {str(number): name for number, name in names.items()}
        names = [by_number.get(str(number), number) for number in range(len(names))]
    classes = list(map(str, names)) if isinstance(names, list) else labels
    if label := next((label for label in labels if label not in classes), ""):
        raise TrackkitError(
            f"{path}: '{label}' is not among its names ({abbreviated_list(classes)}). Add it "
            f"there, or choose one with {option('label')}."
        )
    return classes


def _sources_file(labels: Path) -> Path:
    """Name the file that has a line for each export: a hash of its video's path, and its stem."""
    if root := _root(labels):
        return root / f".{'-'.join(labels.absolute().relative_to(root).parts)}.sources"
    return labels / ".labels.sources"


def _sources(folder: Path) -> dict[str, str]:
    return dict(line.partition(" ")[::2] for line in _lines(_sources_file(folder)))


def _hashed(source: str) -> str:
    return hashlib.sha256(os.fsencode(source)).hexdigest()[:16]


def _lines(path: Path) -> list[str]:
    """Read a small file that is about to be rewritten, and so is not protected as an input."""
    with reporting_os_errors(path, "read"):
        text = decode_text(path.read_bytes()) if is_file(path) else ""
    return [line for line in text.lstrip("\ufeff").splitlines() if line.strip()]


def _entries(folder: Path) -> list[Path]:
    with reporting_os_errors(folder, "read"):
        return list(folder.iterdir()) if is_folder(folder) else []
