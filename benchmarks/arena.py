"""`animals` and `spots` on the arena clips, told only the count or the size, beside their peers.

Timing needs `pip install trackpy`, which takes seconds for each frame of the largest clips.
"""

import json
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import click
import numpy as np
from scipy.spatial import KDTree

import trackkit
from benchmarks.arena_peers import largest_blobs, run_trackpy
from benchmarks.data import DATA
from benchmarks.running import spread
from benchmarks.variations import AS_FILMED, print_scores, varied
from trackkit.io.footage.sources import open_source
from trackkit.types import Estimate, Floats

HELD_OUT = ("hexbug_grid", "mice_homecage")
VARIATIONS = ("inverted", "half size", "third rate", "noisy", "relit", "reversed")
WITHOUT = {
    "classifier": {"classifier": False},
    "appearance": {"appearance": 0},
    "relinking": {"relink": False},
}
_ENDS = {"flies_court": 1500, "spiders": 1200}
_BORDERS = {"cells_psc": 25}  # The reference leaves out what is this near an edge.
_APART = np.array([1e6, 1, 1])  # Scales a frame, an x and a y, so that neighbours share a frame.


@dataclass(frozen=True)
class Clip:
    """A labelled video. `truth` has rows of frame, id, x, y and perhaps a heading in radians."""

    name: str
    video: Path
    truth: Floats
    count: int | None
    length: float
    radius: float
    is_dark: bool
    end: int | None

    @classmethod
    def of(cls, folder: Path) -> "Clip":
        about = json.loads((folder / "about.json").read_text())
        truth = np.genfromtxt(folder / "truth.csv", delimiter=",", skip_header=1)
        length, is_dark = about["body_length_px"], about.get("polarity") == "dark"
        facts = about["count"], length, about.get("match_px", length / 2), is_dark
        return cls(folder.name, folder / "video.mp4", truth, *facts, _ENDS.get(folder.name))


def clips(group: str) -> list[Clip]:
    return [Clip.of(path.parent) for path in sorted(DATA.glob(f"{group}/*/truth.csv"))]


@contextmanager
def varied_clip(clip: Clip, variation: str) -> Iterator[Clip]:
    if variation == AS_FILMED:
        yield clip
        return
    with varied(clip.video, variation, end=clip.end) as copy:
        sizes = {"length": clip.length * copy.scale[0], "radius": clip.radius * copy.scale[0]}
        yield replace(clip, video=copy.video, truth=copy.rows(clip.truth[:, :4]), end=None, **sizes)


def run(clip: Clip, changes: dict | None = None) -> list[Estimate]:
    told = {"config": "animals", "count": clip.count}
    told = told if clip.count else {"config": "spots", "size": clip.length}
    return list(trackkit.track(clip.video, end=clip.end, changes=changes, **told))


def _distances(rows: Floats, others: Floats) -> tuple[Floats, Floats]:
    """Find for each row of frame, id, x and y the nearest of the others in its frame."""
    return KDTree(others[:, [0, 2, 3]] * _APART).query(rows[:, [0, 2, 3]] * _APART)


def _is_counted(clip: Clip, rows: Floats, truth: Floats) -> Floats:
    """Leave out each extra row that is near a gap in the reference, or near its border."""
    guesses = []  # Where the reference's missing animals would be.
    for track in np.unique(truth[:, 1]):
        path = truth[truth[:, 1] == track]
        span = (0, rows[:, 0].max() + 1) if clip.count else (path[0, 0], path[-1, 0])
        gaps = np.setdiff1d(np.arange(*span), path[:, 0])
        guesses += [
            [n, track, *(np.interp(n, path[:, 0], path[:, axis]) for axis in (2, 3))] for n in gaps
        ]
    is_extra = _distances(rows, truth)[0] > clip.radius
    is_in_gap = _distances(rows, np.reshape(guesses, (-1, 4)))[0] < 2 * clip.radius
    size, border = open_source(clip.video, 30).size, _BORDERS.get(clip.name, 0)
    at_border = ((rows[:, 2:4] < border) | (rows[:, 2:4] > np.subtract(size, border))).any(axis=1)
    return ~(is_extra & (is_in_gap | at_border))


def _counted(clip: Clip, rows: Floats) -> tuple[Floats, Floats]:
    truth = clip.truth[clip.truth[:, 0] < (clip.end or np.inf)]
    return rows[_is_counted(clip, rows, truth)], truth


def score(clip: Clip, estimates: list[Estimate]) -> dict[str, float]:
    """Return IDF1, the switches, the shares of `tracked` rows and of those that are on an animal,
    and the share of the matched headings within 30 degrees."""
    rows = np.array(
        [
            [e.frame, e.track, *(e.extras[key] for key in ("cx", "cy", "heading")), is_tracked]
            for e in estimates
            if (is_tracked := e.status == "tracked") or e.status == "occluded"
        ]
    )
    rows, truth = _counted(clip, rows)
    scores = trackkit.score_tracks(rows[:, :4], truth[:, :4], clip.radius)
    result = {key: scores[key] for key in ("idf1", "switches")}
    result["tracked"] = np.mean([estimate.status == "tracked" for estimate in estimates])
    result["on_animal"] = np.mean(_distances(rows[rows[:, 5] > 0], truth)[0] < clip.radius)
    if truth.shape[1] > 4:
        distances, nearest = _distances(truth, rows)
        is_matched = (distances < clip.radius) & np.isfinite(truth[:, 4])
        turns = (np.radians(rows[nearest, 4]) - truth[:, 4])[is_matched]
        result["headings"] = np.mean(np.cos(turns) > np.cos(np.radians(30)))
    return result


def scored(clip: Clip, variation: str = AS_FILMED, changes: dict | None = None) -> dict[str, float]:
    logging.disable(logging.WARNING)
    try:
        with varied_clip(clip, variation) as copy:
            return score(copy, run(copy, changes))
    finally:
        logging.disable(logging.NOTSET)


def naive_idf1(clip: Clip) -> float:
    rows, truth = _counted(clip, largest_blobs(clip.video, clip.count, clip.end))
    return trackkit.score_tracks(rows, truth[:, :4], clip.radius)["idf1"]


def _print_group(group: list[Clip]) -> None:
    results = spread(scored, [(clip,) for clip in group])
    for clip, result in zip(group, results, strict=True):
        print(f"{clip.name:22}", *(f"{key} {value:.3g}" for key, value in result.items()))
    for key in ("idf1", "on_animal", "headings"):
        if values := [scores[key] for scores in results if key in scores]:
            print(f"mean {key}: {np.mean(values):.3f}", flush=True)


def _print_changes(group: list[Clip], cases: dict[str, tuple]) -> None:
    """Print each clip's IDF1, and their mean, for some further arguments of `scored`."""
    table = {}
    for case, arguments in cases.items():
        results = spread(scored, [(clip, *arguments) for clip in group])
        row = {clip.name[:15]: result["idf1"] for clip, result in zip(group, results, strict=True)}
        table[case] = row | {"mean": np.mean(list(row.values()))}
    print_scores(table)


def speed_over_trackpy(clip: Clip, frames: int) -> float:
    seconds = []
    for tracker in (run, run_trackpy):
        tracker(replace(clip, end=2))
        began = time.perf_counter()
        tracker(replace(clip, end=frames))
        seconds.append(time.perf_counter() - began)
    return seconds[1] / seconds[0]


@click.command(help=__doc__)
@click.option("--copies", is_flag=True, help="Also score varied copies of the hard clips.")
@click.option("--parts", is_flag=True, help="Also score the hard clips without each part.")
@click.option("--speed", "frames", default=0, help="Also time both on this many frames of each.")
def main(copies: bool, parts: bool, frames: int) -> None:
    hard, easy = clips("hard_arena"), clips("arena")
    print("Put aside while the tracker was designed:", *HELD_OUT)
    _print_group(hard)
    print("naive:", *(f"{idf1:.3f}" for idf1 in spread(naive_idf1, [(clip,) for clip in hard])))
    _print_group(easy)
    _print_group([replace(clip, end=None) for clip in easy if clip.name == "spiders"])
    if copies:
        _print_changes(hard, {variation: (variation,) for variation in VARIATIONS})
    if parts:
        _print_changes(hard, {part: (AS_FILMED, changes) for part, changes in WITHOUT.items()})
    logging.disable(logging.WARNING)
    for clip in hard + easy if frames else ():
        ratio = speed_over_trackpy(clip, frames)
        print(f"{clip.name:22} {ratio:.1f} times trackpy's speed", flush=True)


if __name__ == "__main__":
    main()
