"""`measure`, `kinematics` and `--stabilise` on scenes with known truth, and their time on a million
rows beside pandas' time to read those."""

import logging
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import cv2
import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter, savgol_filter

import trackkit
from benchmarks.data import DATA
from trackkit import TrackTable
from trackkit.simulate.scenes import texture
from trackkit.types import Floats, Image
from trackkit.workflows.measuring import write_kinematics, write_measures

FPS = 30
MOTIONS = ("circling", "weaving", "roaming", "rough", "stop and go", "darting")
_FINE = 10  # Steps of a true path in each frame.
_WINDOWS = (5, 7, 9, 11, 13, 15, 19, 23, 27, 31, 37, 45, 55, 65, 81, 101, 151)


def table_of(*paths: Floats, side: float = 36) -> TrackTable:
    """Make a table of boxes around some (frames, 2) paths."""
    frames = np.concatenate([np.arange(len(path)) for path in paths])
    tracks = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
    (x, y), sides = np.vstack(paths).T - side / 2, np.full(len(frames), side)
    columns = {"frame": frames, "time": frames / FPS, "track": tracks}
    return TrackTable(columns | {"x": x, "y": y, "w": sides, "h": sides})


def true_motion(name: str, frames: int, rng: Generator) -> tuple[Floats, Floats]:
    """Return (frames, 2) positions and (frames,) speeds, in pixels and seconds."""
    clock = np.arange(frames * _FINE) / _FINE
    headings = 40 * gaussian_filter1d(rng.normal(size=len(clock)), 20 * _FINE)
    ahead = np.column_stack([np.cos(headings), np.sin(headings)])
    noise = rng.normal(size=ahead.shape)
    smooth, rough = (
        gaussian_filter1d(noise, 10 * _FINE, axis=0),
        lfilter([1], [1, -0.997], noise, 0),
    )
    darts = gaussian_filter1d(500.0 * (rng.random(len(clock)) < 0.001), 2 * _FINE)
    velocities = {
        "circling": 1.6 * np.column_stack([np.cos(clock / 50), np.sin(clock / 50)]),
        "weaving": np.column_stack([3 * np.cos(0.03 * clock), 4.3 * np.cos(0.071 * clock + 1)]),
        "roaming": 2 * smooth / smooth.std(),
        "rough": 2 * rough / rough.std(),
        "stop and go": ahead * gaussian_filter1d(clock // 60 % 2 * 4, 3 * _FINE)[:, None],
        "darting": ahead * darts[:, None],
    }[name]
    positions = (velocities.cumsum(axis=0) - velocities / 2) / _FINE
    return positions[::_FINE], FPS * np.linalg.norm(velocities[::_FINE], axis=1)


def jitter(frames: int, sd: float, memory: float, rng: Generator) -> Floats:
    """Return (frames, 2) noise, whose correlation from one frame to the next is `memory`."""
    noise = rng.normal(0, sd, (frames + 300, 2))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0)[300:]


def length_of(path: Floats) -> float:
    return float(np.linalg.norm(np.diff(path, axis=0), axis=1).sum())


def distance_ratio(name: str, sd: float, memory: float, seed: int) -> float:
    """Return the measured distance over the true one, or for `still` over the raw sum."""
    rng = np.random.default_rng(seed)
    true = np.zeros((1800, 2)) if name == "still" else true_motion(name, 1800, rng)[0]
    seen = true + jitter(1800, sd, memory, rng)
    (row,) = trackkit.measure_tracks(table_of(seen)).tracks
    return row["distance"] / (length_of(true) or length_of(seen))


def speed_scores(name: str, seed: int, frames: int = 900) -> tuple[float, float]:
    """Return the speed's error over that of the best Savitzky-Golay filter of degree 2 or 3, and
    the share of the errors within two sds. The noise is a pixel."""
    rng = np.random.default_rng(seed)
    true, speeds = true_motion(name, frames, rng)
    found = trackkit.kinematics(table_of(seen := rng.normal(true, 1)))
    filtered = (
        savgol_filter(seen, w, degree, 1, 1 / FPS, 0) for w in _WINDOWS for degree in (2, 3)
    )
    best = min(np.mean((np.linalg.norm(each, axis=1) - speeds) ** 2) for each in filtered)
    errors = found["speed"] - speeds
    return np.sqrt(np.mean(errors**2) / best), np.mean(np.abs(errors) < 2 * found["sd_speed"])


def angle_at(points: Floats) -> Floats:
    """Return the degrees at the middle one of (frames, 3, dims) points."""
    first, second = points[:, 0] - points[:, 1], points[:, 2] - points[:, 1]
    cosines = np.sum(first * second, axis=1) / np.linalg.norm([first, second], axis=2).prod(axis=0)
    return np.degrees(np.arccos(cosines.clip(-1, 1)))


def knee_error(path: Path) -> float:
    """Return the rms error of a CMU trial's left knee in degrees, with 1 cm of noise."""
    trial = trackkit.read_shapes(path)
    names = ["lhipjoint", "lfemur", "ltibia"]
    true = trial.points[:, [trial.labels.index(name) for name in names]]
    noisy, frames = np.random.default_rng(0).normal(true, 0.01), np.arange(len(true)).repeat(3)
    columns = {"frame": frames, "time": frames / trial.fps, "track": 0 * frames}
    columns |= {"landmark": np.tile(names, len(true))} | dict(
        zip("xyz", noisy.reshape(-1, 3).T, strict=True)
    )
    found = trackkit.kinematics(TrackTable(columns, "m"), {"knee": names})["angle_knee"][::3]
    return float(np.sqrt(np.nanmean((found - angle_at(true)) ** 2)))


def diffusion_fit(seed: int, tracks: int = 30, frames: int = 200) -> dict:
    """Fit Brownian tracks whose steps and noise both have an sd of 1, so that D is `FPS / 2`."""
    steps, noise = np.random.default_rng(seed).normal(size=(2, tracks, frames, 2))
    return trackkit.measure_diffusion(table_of(*steps.cumsum(axis=1) + noise)).fits[-1]


def moving_camera(frames: int, seed: int, speed: float = 1.5) -> tuple[list[Image], Floats, Floats]:
    """Film a patch on a textured ground, with a camera that pans, turns and shakes.

    Returns:
        The pictures, the patch's box in the first, and its (frames, 2) places in that one's pixels.
    """
    rng, clock = np.random.default_rng(seed), np.arange(frames)
    ground, patch = texture(400 + 4 * frames, 700, rng), texture(36, 36, rng, finest=6)
    cv2.rectangle(patch, (0, 0), (35, 35), (0, 0, 255), 5)
    places = (
        np.column_stack([200 + 2.5 * clock, 350 + 30 * np.sin(clock / 15)])
        if speed
        else np.tile([300.0, 350], (frames, 1))
    )
    views = np.column_stack(
        [
            200 + (2.2 if speed else 200 / frames) * clock + 25 * np.sin(clock / 20),
            350 + 15 * np.sin(clock / 9),
        ]
    )
    views[1:] += rng.normal(0, 0.7, (frames - 1, 2))
    pictures = []
    for place, view, turn in zip(places, views, 15 * np.sin(clock / 30), strict=True):
        scene, move = ground.copy(), np.column_stack([np.eye(2), place - 18])
        cv2.warpAffine(patch, move, scene.shape[1::-1], scene, borderMode=cv2.BORDER_TRANSPARENT)
        to_picture = cv2.getRotationMatrix2D(view - 0.5, turn, 1)
        to_picture[:, 2] += (160, 120) - view
        picture = rng.normal(cv2.warpAffine(scene, to_picture, (320, 240)), 2)
        pictures.append(picture.clip(0, 255).astype(np.uint8))
    true = places - views[0] + (160, 120)
    return pictures, np.array([*true[0] - 18, 36, 36]), true


def stabilised_ratio(seed: int, frames: int = 300) -> float:
    pictures, box, true = moving_camera(frames, seed)
    table = TrackTable.from_estimates(trackkit.track(pictures, box, stabilise=True))
    return trackkit.measure_tracks(table).tracks[0]["distance"] / length_of(true)


def million_rows(tracks: int) -> Iterator[tuple[str, float]]:
    """Yield each command's time over pandas' time to read its input, without starting Python."""
    import pandas as pd

    rng, frames = np.random.default_rng(0), 10**6 // tracks
    paths = gaussian_filter1d(rng.normal(0, 6, (tracks, frames, 2)), 8, axis=1).cumsum(axis=1)
    table = table_of(*rng.normal(paths, 0.5)).to_pandas().sort_values("frame", kind="stable")
    table = table.round({"time": 6, "x": 2, "y": 2}).assign(
        status="tracked", confidence=0.95, sd_x=0.5, sd_y=0.5
    )
    arena = {
        "zones": {"a": {"polygon": [[0, 0], [99, 0], [99, 99], [0, 99]]}},
        "lines": {"b": [[0, -99], [0, 99]]},
    }
    with TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder, "a.tracks.csv"), index=False)
        output = Path(folder, "out.csv")
        jobs = {
            "pandas": lambda: pd.read_csv(path),
            "measure": lambda: write_measures(
                trackkit.read_trials(path, arena=arena), {"tracks": output}
            ),
            "kinematics": lambda: write_kinematics(trackkit.read_trials(path), output, {}),
        }
        seconds = dict.fromkeys(jobs, np.inf)
        for name, job in [*jobs.items()] * 2:
            began = time.perf_counter()
            job()
            seconds[name] = min(seconds[name], time.perf_counter() - began)
    yield from ((name, seconds[name] / seconds["pandas"]) for name in list(jobs)[1:])


def _print_range(name: str, values: list[float]) -> None:
    print(f"{name:46}{np.mean(values):7.3f}  ({min(values):.3f} to {max(values):.3f})", flush=True)


@click.command(help=__doc__)
@click.option("--seeds", "count", default=10, show_default=True)
def main(count: int) -> None:
    logging.disable(logging.WARNING)
    seeds = range(count)
    for name in ("still", *MOTIONS):
        for kind, noise in (("white", (1, 0)), ("wandering", (0.7, 0.9))):
            _print_range(
                f"distance, {name}, {kind} noise",
                [distance_ratio(name, *noise, seed) for seed in seeds],
            )
    for name in MOTIONS:
        ratios, shares = np.transpose([speed_scores(name, seed) for seed in seeds]).tolist()
        _print_range(f"speed's error over the best filter's, {name}", ratios)
        _print_range("    within 2 sd", shares)
    _print_range("knee, degrees", [knee_error(path) for path in sorted(DATA.glob("mocap/*/*.amc"))])
    fits = [diffusion_fit(seed) for seed in seeds]
    _print_range("D over the true one", [fit["diffusion"] / (FPS / 2) for fit in fits])
    _print_range("exponent", [fit["exponent"] for fit in fits])
    _print_range("distance under a moving camera", [stabilised_ratio(seed) for seed in seeds[:3]])
    for tracks in (10, 1000):
        print(
            f"a million rows of {tracks} tracks:",
            *(f"{n} {ratio:.1f}" for n, ratio in million_rows(tracks)),
        )


if __name__ == "__main__":
    main()
