"""`animals` and `spots` on the arena clips, told only the count or the size, beside trackpy.

Timing needs `pip install trackpy`.
"""

import json
import logging
import time
from pathlib import Path

import click
import numpy as np
from scipy.spatial import KDTree

import trackkit
from benchmarks.data import DATA
from benchmarks.running import spread
from trackkit.io.footage.sources import open_source
from trackkit.observe.patches import grey
from trackkit.types import Estimate, Floats

_ENDS = {"flies_court": 1500, "spiders": 1200}
_BORDERS = {"cells_psc": 25}  # The reference leaves out what is this near an edge.


def folders() -> list[Path]:
    return [path.parent for path in sorted(DATA.glob("arena/*/truth.csv"))]


def about(folder: Path) -> dict:
    return json.loads((folder / "about.json").read_text())


def run(folder: Path, end: int | None = None, **changes: object) -> list[Estimate]:
    count, size = about(folder)["count"], about(folder)["body_length_px"]
    told = {"config": "animals", "count": count} if count else {"config": "spots", "size": size}
    end = end or _ENDS.get(folder.name)
    return list(trackkit.track(folder / "video.mp4", end=end, changes=changes, **told))


def _counted(folder: Path, rows: Floats, truth: Floats, radius: float) -> Floats:
    """Leave out each extra row that is near a gap in the reference, or near its border."""
    by_frame = [truth[truth[:, 0] == frame] for frame in range(int(rows[:, 0].max()) + 1)]
    guesses = []  # Where the reference's missing animals would be.
    for track in np.unique(truth[:, 1]):
        path = truth[truth[:, 1] == track]
        span = (0, len(by_frame)) if about(folder)["count"] else (path[0, 0], path[-1, 0])
        gaps = np.setdiff1d(np.arange(*span), path[:, 0])
        guesses += [
            [n, *(np.interp(n, path[:, 0], path[:, axis]) for axis in (2, 3))] for n in gaps
        ]
    apart = np.array([1e6, 1, 1])
    is_extra = KDTree(truth[:, [0, 2, 3]] * apart).query(rows[:, [0, 2, 3]] * apart)[0] > radius
    near = KDTree(np.reshape(guesses, (-1, 3)) * apart).query(rows[:, [0, 2, 3]] * apart)[0]
    size, border = open_source(folder / "video.mp4", 30).size, _BORDERS.get(folder.name, 0)
    at_border = ((rows[:, 2:4] < border) | (rows[:, 2:4] > np.subtract(size, border))).any(axis=1)
    return rows[~(is_extra & ((near < 2 * radius) | at_border))]


def score(folder: Path, estimates: list[Estimate]) -> dict[str, float]:
    """Return IDF1, the switches, and the share of the matched headings within 30 degrees."""
    truth = np.genfromtxt(folder / "truth.csv", delimiter=",", skip_header=1)
    truth, radius = truth[truth[:, 0] <= estimates[-1].frame], about(folder)["body_length_px"] / 2
    rows = np.array(
        [
            [e.frame, e.track, e.extras["cx"], e.extras["cy"], np.radians(e.extras["heading"])]
            for e in estimates
            if e.status != "lost"
        ]
    )
    scores = trackkit.score_tracks(
        _counted(folder, rows, truth, radius)[:, :4], truth[:, :4], radius
    )
    result = {key: scores[key] for key in ("idf1", "switches", "misses", "false_alarms")}
    if truth.shape[1] > 4:
        apart = np.array([1e6, 1, 1])
        distances, nearest = KDTree(rows[:, [0, 2, 3]] * apart).query(truth[:, [0, 2, 3]] * apart)
        turns = (rows[nearest, 4] - truth[:, 4])[(distances < radius) & np.isfinite(truth[:, 4])]
        result["headings"] = float(np.mean(np.cos(turns) > np.cos(np.radians(30))))
    return result


def scored(folder: Path) -> dict[str, float]:
    return score(folder, run(folder))


def trackpy_seconds(folder: Path, end: int) -> float:
    """Time trackpy's `locate` and `link` with numba, told the count, the size and the polarity."""
    import pandas
    import trackpy

    trackpy.quiet()
    facts, tables, began = about(folder), [], time.perf_counter()
    diameter = min(facts["body_length_px"] // 4 * 2 + 1, 41)
    options = {"invert": facts["polarity"] == "dark", "topn": facts["count"], "engine": "numba"}
    for frame in open_source(folder / "video.mp4", 30).frames(0, end):
        tables.append(
            trackpy.locate(grey(frame.image), diameter, **options).assign(frame=frame.index)
        )
    trackpy.link(pandas.concat(tables), diameter, memory=3, adaptive_stop=1)
    return time.perf_counter() - began


@click.command(help=__doc__)
@click.option("--speed", "frames", default=0, help="Also time both on this many frames of each.")
def main(frames: int) -> None:
    logging.disable(logging.WARNING)
    results = spread(scored, [(folder,) for folder in folders()])
    for folder, result in zip(folders(), results, strict=True):
        print(f"{folder.name:22}", *(f"{key} {value:.3g}" for key, value in result.items()))
    for key in ("idf1", "headings"):
        print(
            f"mean {key}: {np.mean([scores[key] for scores in results if key in scores]):.3f}",
            flush=True,
        )
    for folder in folders() if frames else ():
        run(folder, 2), trackpy_seconds(folder, 2)
        began = time.perf_counter()
        run(folder, frames)
        ours = time.perf_counter() - began
        print(
            f"{folder.name:22} {trackpy_seconds(folder, frames) / ours:.1f} times trackpy's speed"
        )


if __name__ == "__main__":
    main()
