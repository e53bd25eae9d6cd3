"""Illumination PF-MT through an occlusion, with and without its model (Das 2010, §4.4.3)."""

import numpy as np
from numpy.random import Generator

from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.geometry.boxes import overlap
from trackkit.loop.functions import track
from trackkit.simulate.scenes import looping_boxes, render_frames, sweeping_light, texture

SETUP = (
    "The text covers a face with uniform noise from frame 12 until frame 14. Here the target is a "
    "rendered texture under a moving light. The text does not say how much is covered, so four "
    "shares are tried."
)
_FRAMES, _HIDDEN = 30, (12, 13)
_COVERED = (0.5, 0.75, 0.9, 1.0)  # Shares of the target's width. The text gives none.
_CONFIGS = {"pfmt_occlusion": "keeps track", "pfmt": "fails"}


def run(rng: Generator) -> Report:
    """Cover the target with uniform noise for two frames, and compare the overlaps from then on."""
    boxes, overlaps = looping_boxes(_FRAMES, (240, 160), (36, 44)), {}
    parts = texture(240, 160, rng, finest=6), texture(36, 44, rng)
    clear = np.array(list(render_frames(*parts, boxes, rng, sweeping_light(_FRAMES))))
    for share in _COVERED:
        pictures, seed = clear.copy(), int(rng.integers(2**31))
        for frame in _HIDDEN:
            x, y, w, h = boxes[frame].round().astype(int)
            covered = pictures[frame, y : y + h, x : x + round(share * w)]
            covered[:] = rng.integers(256, size=(*covered.shape[:2], 1))
        for config in _CONFIGS:
            found = [each.box for each in track(list(pictures), boxes[0], config=config, seed=seed)]
            overlaps[share, config] = overlap(np.array(found), boxes)
    mean = {case: float(values[_HIDDEN[0] :].mean()) for case, values in overlaps.items()}
    names = {(share, config): f"{config}, {share:.0%} covered" for share, config in overlaps}
    finding = [
        verdict(
            mean[share, "pfmt_occlusion"] > mean[share, "pfmt"] + 0.05,
            f"with {share:.0%} covered, the occlusion model keeps a target that is otherwise lost",
        )
        for share in _COVERED
    ]
    series = {names[case]: (np.arange(_FRAMES), values) for case, values in overlaps.items()}
    return Report(
        "Mean overlap from the occlusion on",
        [Figure(names[case], value, _CONFIGS[case[1]]) for case, value in mean.items()],
        "\n".join(finding),
        [Panel("Frame", "Overlap", series)],
    )
