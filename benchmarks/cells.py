"""`cells` on sequences of the Cell Tracking Challenge, told only the cells' size."""

import logging
import time
from dataclasses import replace

import click
import numpy as np
from scipy.optimize import linear_sum_assignment

import trackkit
from benchmarks import arena
from benchmarks.arena import Clip
from benchmarks.arena_peers import run_trackpy
from benchmarks.data import DATA
from benchmarks.variations import AS_FILMED, print_scores
from trackkit.types import Estimate, Floats

HELD_OUT = "gowt1_01"  # It played no part in the design.
VARIATIONS = ("inverted", "half size", "noisy", "re-encoded")
_WITHIN_FRAMES = 3


def clips() -> list[Clip]:
    return [*arena.clips("cells"), Clip.of(DATA / "arena/cells_psc")]


def run(clip: Clip, config: str = "cells") -> list[Estimate]:
    return list(trackkit.track(clip.video, config=config, size=clip.length))


def idf1(clip: Clip, estimates: list[Estimate]) -> float:
    return arena.score(replace(clip, truth=clip.truth[:, :4]), estimates)["idf1"]


def divisions(rows: Floats) -> Floats:
    """Find the frame, x and y of each division in rows of frame, id, x, y and parent."""
    firsts = rows[np.unique(rows[:, 1], return_index=True)[1]]
    families = (
        firsts[firsts[:, 4] == mother] for mother in np.unique(firsts[firsts[:, 4] >= 0, 4])
    )
    return np.reshape([f[:, [0, 2, 3]].mean(axis=0) for f in families if len(f) == 2], (-1, 3))


def division_counts(clip: Clip, estimates: list[Estimate]) -> tuple[int, int, int]:
    """Count the divisions that are right, found and true. A right one is within a cell's size."""
    rows = [(e.frame, e.track, *e.box.centre, e.extras["parent"]) for e in estimates]
    true_rows = clip.truth[np.argsort(clip.truth[:, 0], kind="stable")]
    true_rows[true_rows[:, 4] == 0, 4] = -1
    found, true = divisions(np.array(rows)), divisions(true_rows)
    gaps = np.abs(found[:, None] - true)
    fits = (gaps[..., 0] <= _WITHIN_FRAMES) & (np.hypot(gaps[..., 1], gaps[..., 2]) < clip.length)
    return int(fits[linear_sum_assignment(fits, maximize=True)].sum()), len(found), len(true)


@click.command(help=__doc__)
@click.option("--copies", is_flag=True, help="Score varied copies.")
@click.option("--speed", is_flag=True, help="Time it beside trackpy, which must be installed.")
def main(copies: bool, speed: bool) -> None:
    logging.disable(logging.WARNING)
    if copies:
        scores = {}
        for variation in (AS_FILMED, *VARIATIONS):
            scores[variation] = {}
            for clip in clips():
                with arena.varied_clip(clip, variation) as copy:
                    scores[variation][clip.name] = idf1(copy, run(copy))
        print_scores(scores)
        return
    for clip in clips():
        estimates = run(clip)
        line = f"{clip.name:10} IDF1 {idf1(clip, estimates):.3f}"
        line += f", `spots` {idf1(clip, run(clip, 'spots')):.3f}"
        if clip.truth.shape[1] > 4:
            line += ", divisions: {} right of {} found and {} true".format(
                *division_counts(clip, estimates)
            )
        if speed:
            run_trackpy(replace(clip, end=2))  # It compiles.
            seconds = []
            for method in (run, run_trackpy):
                began = time.perf_counter()
                method(clip)
                seconds.append(time.perf_counter() - began)
            line += f", {seconds[1] / seconds[0]:.1f} times trackpy's speed"
        print(line, flush=True)


if __name__ == "__main__":
    main()
