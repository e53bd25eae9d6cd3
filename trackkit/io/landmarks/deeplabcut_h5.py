"""DeepLabCut's `.h5`: a pandas table, in its `table` or its `fixed` layout."""

from collections.abc import Mapping
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from trackkit.io.formats import warn_left_out
from trackkit.io.landmarks import deeplabcut
from trackkit.io.landmarks.common import NotLandmarks
from trackkit.types import Array, ShapeSequence

_KEY = "df_with_missing"


def read(
    path: Path,
    groups: list[str],
    arrays: Mapping[str, Array],
    attributes: Mapping[str, Any],
    individual: str | None,
) -> ShapeSequence:
    """Read one individual from the first of the file's pandas `groups`."""
    group = f"/{_KEY}" if f"/{_KEY}" in groups else groups[0]
    warn_left_out(path, "one table is read", [name[1:] for name in groups if name != group])
    if (table := arrays.get(f"{group}/table")) is not None:
        names = [name for name in table.dtype.names or () if name.startswith("values_block_")]
        columns = [c for name in names for c in attributes[f"{group}/table"][f"{name}_kind"]]
        blocks, index = [table[name] for name in names], table["index"]
        labels = np.char.decode(index).tolist() if index.dtype.kind == "S" else index
    else:
        names = [f"{group}/block{n}" for n in range(min(attributes[group]["nblocks"], 100))]
        columns = [c for name in names for c in _index(arrays, f"{name}_items")]
        blocks, index = (
            [arrays[f"{name}_values"] for name in names],
            arrays.get(f"{group}/axis1", np.zeros(0)),
        )
        is_numbered = index.dtype.kind in "iu"
        labels = index if is_numbered else list(map("/".join, _index(arrays, f"{group}/axis1")))
    if not all(isinstance(column, list | tuple) and len(column) in (3, 4) for column in columns):
        raise NotLandmarks(f"{path}: its table is not DeepLabCut's. Save it as CSV.")
    values = np.hstack(blocks).astype(float).reshape(len(labels), len(columns))
    levels = [["", *map(str, column[1:])][-3:] for column in columns]
    return deeplabcut.from_columns(
        path, levels, lambda indices: values[:, indices], labels, individual
    )


def _index(arrays: Mapping[str, Array], name: str) -> list[tuple[str, ...]]:
    """Read a fixed layout's index, which may have several levels."""
    depth = takewhile(lambda n: f"{name}_level{n}" in arrays, count())
    levels = [arrays[f"{name}_level{n}"][arrays[f"{name}_label{n}"]] for n in depth]
    return list(zip(*(level.astype(str) for level in levels or [arrays[name]]), strict=True))


def write(path: Path, sequence: ShapeSequence) -> None:
    """Write pandas' fixed layout, which needs no pickle, with a row for every frame."""
    import h5py

    columns, values = deeplabcut.as_columns(sequence := deeplabcut.from_frame_zero(sequence))
    with h5py.File(path, "w") as file:
        group = file.create_group(_KEY)

        def describe(node: Any, **attributes: object) -> None:
            for key, value in attributes.items():
                if isinstance(value, str):  # PyTables takes only fixed-length UTF-8 for text.
                    value = np.array(value.encode(), h5py.string_dtype("utf-8", len(value)))
                node.attrs[key] = value

        def add(name: str, data: Array, /, **attributes: str) -> None:
            describe(group.create_dataset(name, data=data), transposed=1, **attributes)

        describe(group, pandas_type="frame", pandas_version="0.15.2", encoding="UTF-8")
        describe(group, ndim=2, nblocks=1, axis1_variety="regular")
        for axis in ("axis0", "block0_items"):
            describe(group, **{f"{axis}_variety": "multi", f"{axis}_nlevels": 3})
            for n, (level, *cells) in enumerate(zip(deeplabcut.LEVELS, *columns, strict=True)):
                distinct = list(dict.fromkeys(cells))
                add(f"{axis}_level{n}", np.char.encode(distinct), kind="string", name=level)
                add(f"{axis}_label{n}", np.array(list(map(distinct.index, cells))))
        add("axis1", sequence.frame_numbers.astype(np.int64), kind="integer")
        add("block0_values", values.astype(float))
