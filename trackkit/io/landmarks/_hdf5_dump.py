"""Copy an HDF5 file's plain arrays and attributes into an `.npz`. It is run as a script.

A damaged file can crash or stall the HDF5 library, so `hdf5.py` runs this in a process of its own.
No link is followed, and nothing in the file is executed.
"""

import io
import json
import pickle
import re
import sys
from typing import Any

import h5py
import numpy as np

MAX_BYTES = 2**32
_MAX_OBJECTS = 10_000
_PASSED_OVER = re.compile(r"video\d+|_i_table")  # SLEAP's embedded pictures, and pandas' index.
_PICKLED = re.compile(r"non_index_axes|info|values_block_\d+_kind")  # Where pandas names columns.


class _PlainData(pickle.Unpickler):
    """Reads lists, tuples, dicts, text and numbers, and can call nothing."""

    def find_class(self, module: str, name: str) -> Any:
        raise ValueError(f"its column names hold a pickled {module}.{name}, which is unsafe")


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _attribute(key: str, value: Any) -> Any:
    if isinstance(value, bytes) and _PICKLED.fullmatch(key):
        return _PlainData(io.BytesIO(value), encoding="utf-8").load()
    return value.item() if isinstance(value, np.number | np.bool_) else _text(value)


def _values(dataset: Any) -> np.ndarray | None:
    values = np.asarray(dataset[()])
    if values.dtype.kind in "SO":
        return np.array([_text(item) for item in values.ravel()], str)
    return None if values.dtype.hasobject else values


def dump(source: str, target: str) -> None:
    """Write each array under its path, and all attributes as JSON under `attributes`."""
    arrays: dict[str, Any] = {}
    attributes, total = {}, 0
    pending = [("", h5py.File(source, "r", locking=False))]
    while pending:
        path, node = pending.pop()
        attributes[path] = {key: _attribute(key, value) for key, value in node.attrs.items()}
        if len(attributes) + len(pending) > _MAX_OBJECTS:
            raise ValueError(f"it is past the limit of {_MAX_OBJECTS:,} objects")
        if isinstance(node, h5py.Group):
            for name in (name for name in node if not _PASSED_OVER.fullmatch(name)):
                if not isinstance(node.get(name, getlink=True), h5py.HardLink):
                    raise ValueError(f"'{name}' is a link, which is not followed")
                pending.append((f"{path}/{name}", node[name]))
        elif isinstance(node, h5py.Dataset) and node.shape is not None:
            if node.is_virtual or node.external:
                raise ValueError(f"'{path[1:]}' is a link to another file, which is not followed")
            if (total := total + node.size * node.dtype.itemsize) > MAX_BYTES:
                raise ValueError("its arrays are past the limit of 4 GiB")
            if (values := _values(node)) is not None:
                arrays[path] = values
    np.savez(target, attributes=json.dumps(attributes, default=str), **arrays)


if __name__ == "__main__":
    try:
        dump(*sys.argv[1:])
    except Exception as error:  # h5py raises no specific error for a bad file.
        sys.exit(" ".join(str(error).split())[:200] or type(error).__name__)
