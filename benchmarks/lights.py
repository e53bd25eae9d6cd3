"""Score compressive relighting on RealRTI, and time IMH on one thread and on two."""

import resource
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np

from benchmarks.data import DATA
from trackkit.appearance.reflectance import METHODS, CaptureDesign, ReflectanceField
from trackkit.compiled import kernel
from trackkit.filters.engine import FilterSettings, ParticleFilter
from trackkit.filters.model import GaussianModel
from trackkit.io.lights import read_lights, read_stack
from trackkit.sparse.hybrid import recover_hybrid
from trackkit.types import Floats


def snr(name: str, method: str, ratio: float) -> float:
    files, lights = read_lights(DATA / "reflectance" / name)
    return ReflectanceField(read_stack(files, 1), lights).simulate_capture(
        CaptureDesign.of(lights, ratio, method)
    )


def one_by_one(matrix: Floats, measured: Floats, dense: int, sparsity: int) -> Floats:
    """Recover one signal by a literal, unbatched form of Table 7.1 of Sankaranarayanan 2009."""
    signal, support, least = np.zeros(matrix.shape[1]), np.arange(dense), np.inf

    def fit(columns: Floats) -> Floats:
        full = np.zeros(matrix.shape[1])
        full[columns] = np.linalg.lstsq(matrix[:, columns], measured)[0]
        return full

    def largest(values: Floats, count: int) -> Floats:
        return np.r_[:dense, dense + np.argsort(-np.abs(values[dense:]))[:count]]

    trial = fit(support)
    while (error := np.linalg.norm(measured - matrix @ trial)) < least * (1 - 1e-9):
        signal, least = trial, error
        merged = np.union1d(support, largest(matrix.T @ (measured - matrix @ signal), 2 * sparsity))
        trial = fit(support := largest(fit(merged), sparsity))
    return signal


def print_relighting() -> None:
    for name in ("realrti_coin", "realrti_shell"):
        for ratio in (2, 4):
            print(
                name,
                f"{ratio}x:",
                *(f"{method} {snr(name, method, ratio):.1f} dB " for method in METHODS),
            )
    files, lights = read_lights(DATA / "reflectance/realrti_coin")
    whitening, _, matrix = (design := CaptureDesign.of(lights, 2, "hybrid"))._sensing_system
    measured = (
        read_stack(files, 1).reshape(-1, 48)[::50].astype(float) @ design.patterns.T @ whitening
    )
    began = time.perf_counter()
    recover_hybrid(matrix, measured, 16, 2)
    batched, began = time.perf_counter() - began, time.perf_counter()
    for row in measured:
        one_by_one(matrix, row, 16, 2)
    print(f"batched: {(time.perf_counter() - began) / batched:.0f} times as fast as a loop")
    with TemporaryDirectory() as folder:
        for path in files:
            cv2.imwrite(f"{folder}/{path.name}", cv2.resize(cv2.imread(str(path)), (1000, 1000)))
        Path(folder, "dirs.lp").write_bytes(files[0].with_name("dirs.lp").read_bytes())
        command = ["trackkit", "relight", ".", "--ratio", "2", "--method", "hybrid"]
        subprocess.run([sys.executable, "-m", *command], check=True, cwd=folder)
    print(f"a megapixel: {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3:.0f} MB")


@kernel
def _misfit(states: Floats, signal: Floats) -> Floats:
    total = np.zeros(len(states))
    for n in range(len(states)):
        for t in range(len(signal)):
            total[n] += (signal[t] - np.sin(states[n, 0] * t / 1000)) ** 2
    return total


class _Tone(GaussianModel):
    separable = True

    def log_likelihood(self, states: Floats, observation: Floats) -> Floats:
        return -_misfit(states, observation) / 100


def print_threads() -> None:
    signal, seconds = np.sin(np.arange(2000) / 500), {}
    for workers in (1, 1, 2):
        settings = FilterSettings(
            particles=1000, resampler="imh_parallel", imh={"workers": workers}
        )
        engine = ParticleFilter(_Tone(np.eye(1)), np.ones(1), settings, np.random.default_rng(0))
        began = time.perf_counter()
        for _ in range(60):
            engine.step(signal)
        seconds[workers] = time.perf_counter() - began
    print(f"IMH: two threads are {seconds[1] / seconds[2]:.2f} times as fast as one")


if __name__ == "__main__":
    print_threads()
    print_relighting()
