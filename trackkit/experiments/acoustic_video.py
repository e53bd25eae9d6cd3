"""Tracking a vehicle behind a tree by its delayed sound (Sankaranarayanan 2009, §5.7)."""

from pathlib import Path

import numpy as np
from numpy.random import Generator

from trackkit.experiments.inputs import load_clip
from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.geometry.boxes import centres
from trackkit.loop.functions import track
from trackkit.simulate import traffic

SETUP = (
    "The text follows a real car behind a tree, with bearings made by adding Gaussian noise to "
    "the true ones. Here the bearings are made likewise, and are delayed. The road is rendered "
    "unless data is given."
)
_DELAY = 0.175  # The sound's travel time, in seconds.


def run(rng: Generator, data: Path | None = None) -> Report:
    """Compare tracking with sound, with sound whose delay is ignored, and without sound.

    In a real clip, the occlusion is made by blanking up to 80 frames in the middle.
    """
    if data:
        pictures, boxes = load_clip(data, 180)
        is_hidden = np.abs(np.arange(len(boxes)) - len(boxes) / 2) < min(40, len(boxes) / 4)
        pictures = [
            picture * (not is_blank) for picture, is_blank in zip(pictures, is_hidden, strict=True)
        ]
    else:
        boxes = traffic.boxes_at(times := np.arange(150) / traffic.FPS)
        pictures = list(traffic.render_traffic(times, rng))
        is_hidden = np.abs(centres(boxes)[:, 0] - 240) < 40
    true_x = centres(boxes)[:, 0]
    times = np.arange(len(boxes)) / traffic.FPS
    half_width = pictures[0].shape[1] / 2
    angles = np.degrees(np.arctan((1 - true_x / half_width) * np.tan(np.radians(30))))
    bearings = np.column_stack([times + _DELAY, rng.normal(angles, 1)])
    changes = {"fps": traffic.FPS}
    runs = {
        "sound and picture": list(
            track(pictures, boxes[0], config="audio_video", bearings=bearings, changes=changes)
        ),
        "the delay ignored": list(
            track(
                pictures,
                boxes[0],
                config="audio_video",
                bearings=bearings,
                changes=changes | {"max_delay": 0},
            )
        ),
        "picture alone": list(track(pictures, boxes[0], changes=changes)),
    }
    errors = {
        name: np.abs([estimate.box.centre[0] for estimate in estimates] - true_x)
        for name, estimates in runs.items()
    }
    delays = np.array([estimate.extras["delay"] for estimate in runs["sound and picture"]])
    figures = [
        Figure(f"pixels off while hidden, {name}", error[is_hidden].mean(), claim)
        for (name, error), claim in zip(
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
            "Seconds",
            "Horizontal error (px)",
            {name: (times, error) for name, error in errors.items()},
        ),
        Panel(
            "Seconds",
            "Delay (s)",
            {"estimated": (times, delays), "true": (times, np.full(len(times), _DELAY))},
        ),
    ]
    return Report("Tracking through an occlusion", figures, finding, panels)
