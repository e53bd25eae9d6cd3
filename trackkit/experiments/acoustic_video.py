"""A vehicle behind a tree, whose sound arrives late. With real data, 80 frames are blanked."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from trackkit.experiments.inputs import clip
from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.geometry.boxes import centres
from trackkit.simulate import traffic
from trackkit.tracking.functions import track

_DELAY = 0.175


def run(rng: Generator, data: Path | None = None) -> Report:
    if data:
        pictures, boxes = clip(data, 180)
        hidden = np.abs(np.arange(len(boxes)) - len(boxes) / 2) < min(40, len(boxes) / 4)
        pictures = [own * (not dark) for own, dark in zip(pictures, hidden, strict=True)]
    else:
        boxes = traffic.boxes_at(times := np.arange(150) / traffic.FPS)
        pictures = list(traffic.film_traffic(times, rng))
        hidden = np.abs(centres(boxes)[:, 0] - 240) < 40
    true = centres(boxes)[:, 0]
    times = np.arange(len(boxes)) / traffic.FPS
    half = pictures[0].shape[1] / 2
    angles = np.degrees(np.arctan((1 - true / half) * np.tan(np.radians(30))))
    heard, rate = np.column_stack([times + _DELAY, rng.normal(angles, 1)]), {"fps": traffic.FPS}
    runs = {
        "sound and picture": list(
            track(pictures, boxes[0], config="audio_video", bearings=heard, changes=rate)
        ),
        "the delay ignored": list(
            track(
                pictures,
                boxes[0],
                config="audio_video",
                bearings=heard,
                changes=rate | {"max_delay": 0},
            )
        ),
        "picture alone": list(track(pictures, boxes[0], changes=rate)),
    }
    errors = {
        name: np.abs([own.box.centre[0] for own in found] - true) for name, found in runs.items()
    }
    delays = np.array([own.extras["delay"] for own in runs["sound and picture"]])
    figures = [
        Figure(f"pixels off while hidden, {name}", own[hidden].mean(), said)
        for (name, own), said in zip(
            errors.items(), ("stays on it", "biased", "loses it"), strict=True
        )
    ]
    figures.append(
        Figure(f"median delay in seconds (true: {_DELAY})", float(np.median(delays)), "estimated")
    )
    finding = verdict(
        figures[0].ours < figures[2].ours, "sound carries the track through the occlusion"
    )
    panels = [
        Panel(
            "Seconds", "Horizontal error (px)", {name: (times, own) for name, own in errors.items()}
        ),
        Panel(
            "Seconds",
            "Delay (s)",
            {"estimated": (times, delays), "true": (times, np.full(len(times), _DELAY))},
        ),
    ]
    return Report("Tracking through an occlusion", figures, finding, panels)
