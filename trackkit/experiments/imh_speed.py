"""The speed-up from weighing the particles in parallel (Sankaranarayanan 2009, §6.4.1)."""

import os
from time import perf_counter

import numpy as np
from numpy.random import Generator

from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.loop.functions import track
from trackkit.simulate.scenes import looping_boxes, render_frames, texture

SETUP = (
    "The text times a visual tracker with 840 particles over 20 frames, on one to six nodes of a "
    "cluster. Here threads stand for the nodes, as far as there are cores. The result depends on "
    "the machine and on its load."
)
_FRAMES, _PARTICLES, _MOST_WORKERS = 20, 840, 6
_NEARLY_LINEAR = 0.75  # The share of the number of workers that the speed-up must reach.


def run(rng: Generator) -> Report:
    """Time PF-MT under IMH with up to six threads, as far as there are cores."""
    boxes = looping_boxes(_FRAMES, (240, 160), (36, 44))
    pictures = list(render_frames(texture(240, 160, rng), texture(36, 44, rng), boxes, rng))

    def seconds(changes: dict[str, object]) -> float:
        began, changes = perf_counter(), {"particles": _PARTICLES, **changes}
        list(track(pictures, boxes[0], config="pfmt", changes=changes))
        return perf_counter() - began

    serial = min(seconds({}) for _ in range(2))  # The first may compile.
    workers = np.arange(1, max(min(os.cpu_count() or 1, _MOST_WORKERS), 2) + 1).tolist()
    parallel = {"resampler": "imh_parallel", "imh.blocks": workers[-1]}
    times = np.array([seconds(parallel | {"imh.workers": count}) for count in workers])
    speed_ups = times[0] / times
    figures = [Figure(f"{n} threads", speed_ups[n - 1], f"nearly {n}") for n in workers[1:]]
    figures.append(Figure("one thread, over systematic resampling", serial / times[0], "about 1"))
    return Report(
        "Speed-up over one thread",
        figures,
        verdict(speed_ups[-1] > _NEARLY_LINEAR * workers[-1], "the speed-up is nearly linear"),
        [Panel("Threads", "Speed-up", {"IMH": (workers, speed_ups), "linear": (workers, workers)})],
    )
