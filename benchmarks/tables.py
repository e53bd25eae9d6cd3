"""Time the reading of tables with a million rows against pandas, and measure its memory."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.resources import peak_megabytes
from trackkit import read_shapes
from trackkit.io.labels.reading import read_objects

ROWS = 10**6


def fastest(read: Callable[[Path], object], path: Path) -> float:
    times = []
    for _ in range(9):
        began = time.perf_counter()
        read(path)
        times.append(time.perf_counter() - began)
    return min(times)


def main() -> None:
    rows = np.arange(ROWS)
    values = np.random.default_rng(0).uniform(1, 900, (6, ROWS)).round(3)
    box = dict(zip("xywh", values, strict=False))
    points = dict(zip([f"{name}_{axis}" for name in "abc" for axis in "xy"], values, strict=True))
    names = np.array([f"joint{n}" for n in range(20)])[rows % 20]
    rest = {"score": 1, "a": -1, "b": -1, "c": -1}
    tables = {
        "wide": (read_shapes, {"frame": rows, "time": rows / 100, **points}),
        "long": (
            read_shapes,
            {"frame": rows // 20, "landmark": names, "x": box["x"], "y": box["y"]},
        ),
        "boxes": (read_objects, {"frame": rows // 20, "id": rows % 20, **box, "score": 0.5}),
        "MOT": (read_objects, {"frame": rows // 20 + 1, "id": rows % 20, **box, **rest}),
    }
    with TemporaryDirectory() as folder:
        for name, (read, columns) in tables.items():
            path = Path(folder, f"{name}.csv")
            pd.DataFrame(columns).to_csv(path, index=False, header=name != "MOT")
            ratio = fastest(read, path) / fastest(pd.read_csv, path)
            start = f"import pathlib; from {read.__module__} import {read.__name__} as read"
            calls = start, f"{start}; read(pathlib.Path({str(path)!r}))"
            idle, busy = (peak_megabytes([sys.executable, "-c", call]) for call in calls)
            memory = (busy - idle) * 1e6 / (8 * ROWS * len(columns))
            print(f"{name}: {ratio:.2f} times pandas' time, {memory:.1f} times its numbers' memory")


if __name__ == "__main__":
    main()
