"""Compare the codec with the best general method, in size, speed and memory.

That method quantises, takes differences, splits them into byte planes, and runs xz or zstd.
"""

import io
import logging
import lzma
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import zstandard

import trackkit
from benchmarks.data import DATA
from trackkit.io.tkz.compression import Quality, write_tkz
from trackkit.types import Floats, ShapeSequence


def peer_planes(points: Floats, bound: float) -> Iterator[bytes]:
    """Yield the general method's byte planes, for points quantised to within `bound`.

    There are six: differences of order 1, 2 and 3, each laid out by frame and by coordinate.
    """
    steps = np.rint(np.nan_to_num(points).astype(float) / (2 * bound)).astype(np.int64)
    for _ in range(3):
        steps = np.diff(steps, axis=0, prepend=0)
        zigzag = ((steps << 1) ^ (steps >> 63)).astype("<u4")
        for laid in (zigzag, zigzag.transpose(1, 2, 0)):
            yield laid.ravel().view(np.uint8).reshape(-1, 4).T.tobytes()


def peer_size(points: Floats, bound: float) -> int:
    """Return the general method's smallest size in bytes, without names, gaps or a header."""
    return min(
        min(len(lzma.compress(planes)), len(zstandard.compress(planes, 19)))
        for planes in peer_planes(points, bound)
    )


def savez_size(points: Floats) -> int:
    np.savez_compressed(file := io.BytesIO(), landmarks=points)
    return file.tell()


def cmu() -> list[ShapeSequence]:
    return [trackkit.read_shapes(path) for path in sorted(DATA.glob("mocap_npz/*/*.npz"))]


def captures() -> Iterator[ShapeSequence]:
    """Yield the real C3D, TRC and SLEAP files of 100 frames or more, without confidences."""
    for kind in ("c3d", "trc", "sleap"):
        for path in sorted(DATA.glob(f"formats/{kind}/*")):
            if len((sequence := trackkit.read_shapes(path)).points) >= 100:
                yield replace(sequence, confidence=None)


def capture_ratios(sequence: ShapeSequence, bounds: tuple[float, ...]) -> list[float]:
    """Return our size over the general method's at each error bound, in millimetres or pixels."""
    scaled_bounds = [bound / (1000 if sequence.units == "m" else 1) for bound in bounds]
    return [
        len(trackkit.compress(sequence, max_error=bound)) / peer_size(sequence.points, bound)
        for bound in scaled_bounds
    ]


def ten_minutes() -> Floats:
    """Join the CMU trials into ten minutes, rotating each repeat so that no bytes recur."""
    points, passes = np.concatenate([trial.points for trial in cmu()]), []
    for angle in (0, 1, 2):
        cos, sin = np.cos(angle), np.sin(angle)
        passes.append(points @ np.array([[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]], np.float32))
    return np.concatenate(passes)[:72_000]


def print_sizes() -> None:
    trials = cmu()
    values = sum(trial.points.size for trial in trials)
    models = [trackkit.train_nssa(trials[1 - half :: 2]).model for half in (0, 1)]
    for bound in (1e-3, 1e-4):
        peer = sum(peer_size(trial.points, bound) for trial in trials)
        ours = sum(len(trackkit.compress(trial, max_error=bound)) for trial in trials)
        primed = sum(
            len(trackkit.compress(trial, max_error=bound, model=models[n % 2]))
            for n, trial in enumerate(trials)
        )
        print(
            f"CMU at {bound * 1e3:g} mm: {8 * ours / values:.2f} bits against "
            f"{8 * peer / values:.2f}, "
            f"ratio {ours / peer:.3f}, with a model {primed / peer:.3f}"
        )
    exact = sum(len(trackkit.compress(trial, lossless=True)) for trial in trials)
    print(f"CMU lossless: {exact / sum(savez_size(trial.points) for trial in trials):.2f} of savez")
    for sequence in captures():
        ratios = " ".join(f"{ratio:.2f}" for ratio in capture_ratios(sequence, (1, 0.5, 0.1, 0.01)))
        exact = len(trackkit.compress(sequence, lossless=True)) / savez_size(sequence.points)
        print(
            f"{Path(sequence.source).name:26} at 1, 0.5, 0.1, 0.01: {ratios}; lossless {exact:.2f}"
        )
    for method in ("nssa", "ns-asm", "ssa", "asm"):
        size, squares = 0, 0.0
        for trial in trials:
            size += len(data := trackkit.compress(trial, bits=6, method=method))
            squares += np.square(trackkit.decompress(data).points - trial.points).sum()
        print(
            f"{method} at 6 bits: {8 * size / values:.2f} bits, RMS "
            f"{np.sqrt(squares / values) * 1e3:.2f} mm"
        )


def print_resources() -> None:
    points = ten_minutes()
    with TemporaryDirectory() as folder:
        np.savez(f"{folder}/long.npz", landmarks=points)
        for bound in (1e-3, 1e-4):
            planes = list(peer_planes(points, bound))[3]
            began = time.perf_counter()
            lzma.compress(planes)
            xz = time.perf_counter() - began
            for command in (f"compress long.npz --max-error {bound}", "decompress long.tkz"):
                began = time.perf_counter()
                subprocess.run(
                    [sys.executable, "-m", "trackkit", *command.split(), "--quiet"],
                    check=True,
                    cwd=folder,
                )
                print(f"{command}: {(time.perf_counter() - began) / xz:.2f} of one xz pass")
        for times in (1, 10):
            long, path = np.tile(points, (times, 1, 1)), Path(folder, "long.tkz")
            tracemalloc.start()
            with path.open("wb") as file:
                write_tkz(file, {"landmarks": long}, "long", Quality(1e-3), None)
            writing = tracemalloc.get_traced_memory()[1]
            tracemalloc.reset_peak()
            trackkit.decompress(path)
            reading = tracemalloc.get_traced_memory()[1] - long.nbytes
            tracemalloc.stop()
            print(
                f"{10 * times} minutes, beyond the array: {writing / 1e6:.0f} MB and "
                f"{reading / 1e6:.0f} MB"
            )


if __name__ == "__main__":
    logging.disable()
    print_sizes()
    print_resources()
