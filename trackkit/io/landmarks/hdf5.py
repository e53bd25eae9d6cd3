"""HDF5 files, which are DeepLabCut's or SLEAP's by what they hold."""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from trackkit.errors import TrackkitError
from trackkit.io.arrays import read_npz
from trackkit.io.files import forget_input
from trackkit.io.formats import Format, Opened
from trackkit.io.landmarks import deeplabcut_h5, sleap
from trackkit.io.landmarks.common import NotLandmarks
from trackkit.types import ShapeSequence

_SUFFIXES = ".h5", ".hdf5", ".slp"
_SECONDS, _BYTES_PER_SECOND = 30, 2e6  # A file that takes longer than these allow is damaged.


def read(file: Opened, individual: str | None) -> ShapeSequence:
    """Read one individual from DeepLabCut's `.h5`, or SLEAP's `.slp` or analysis `.h5`."""
    arrays = _arrays(file.path)
    attributes = json.loads(arrays.pop("attributes").item())
    if "/instances" in arrays:
        return sleap.read_labels(file.path, arrays, attributes, individual)
    if "/tracks" in arrays:
        return sleap.read_analysis(file.path, arrays, attributes, individual)
    if groups := [
        name for name, group_attributes in attributes.items() if "pandas_type" in group_attributes
    ]:
        return deeplabcut_h5.read(file.path, sorted(groups), arrays, attributes, individual)
    raise NotLandmarks(f"{file.path}: this HDF5 file is not DeepLabCut's or SLEAP's. Export CSV.")


def read_edges(path: Path) -> list[tuple[str, str]]:
    """Return the skeleton of a SLEAP file, as pairs of names. Any other file has none."""
    if path.suffix.lower() not in _SUFFIXES:
        return []
    arrays = _arrays(path)
    return sleap.edges(arrays, json.loads(arrays["attributes"].item()))


def _arrays(path: Path) -> dict:
    with TemporaryDirectory() as folder:
        script, target = Path(__file__).with_name("_hdf5_dump.py"), Path(folder, "arrays.npz")
        try:
            process = subprocess.run(
                [sys.executable, "-P", "-W", "ignore", script, path.absolute(), target],
                capture_output=True,
                timeout=_SECONDS + path.stat().st_size / _BYTES_PER_SECOND,
                env=os.environ | {"HDF5_PLUGIN_PRELOAD": "::"},
            )
        except subprocess.TimeoutExpired:
            raise TrackkitError(f"{path}: damaged: reading it does not end.") from None
        if process.returncode:
            cause = process.stderr.decode(errors="replace").strip()[-200:] or "it is damaged"
            raise TrackkitError(f"{path}: cannot read it as HDF5: {cause}. Export CSV instead.")
        arrays = read_npz(target)
        forget_input(target)
        return arrays


FORMAT = Format.by_suffix("DeepLabCut's or SLEAP's HDF5", read, *_SUFFIXES)
