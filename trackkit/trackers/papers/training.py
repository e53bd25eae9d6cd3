"""Maximum-likelihood parameters for PF-MT and PaFiMoCS, from frames with known boxes.

The estimators are those of Das 2010, §4.4, and Sarkar et al. 2013, §IV-C.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from trackkit.appearance.illumination import LitTemplate
from trackkit.errors import TrackkitError
from trackkit.observe.patches import grey, regions, sample
from trackkit.sparse.support import energy_support
from trackkit.trackers.papers.pafimocs import PafimocsSettings
from trackkit.trackers.papers.pfmt import PfmtSettings
from trackkit.trackers.papers.rigid import template_shape
from trackkit.types import Box, Floats, Frame, Indices, Mask

MIN_FRAMES = 3


@dataclass(frozen=True)
class TrainingMeasurements:
    """The measurements from T labelled frames.

    Attributes:
        frames: (T,) frame numbers.
        boxes: (T, 4) the labelled boxes, in pixels.
        lights: (T, coefficients) the fitted illumination.
        supports: (T, coefficients) which coefficients hold most of its energy.
        noise_sd: The RMS residual of the fits, in grey levels.
    """

    frames: Indices
    boxes: Floats
    lights: Floats
    supports: Mask
    noise_sd: float


def measure(
    labelled: Iterable[tuple[Frame, Box]], settings: PfmtSettings | PafimocsSettings
) -> TrainingMeasurements:
    """Fit the illumination of each labelled box against the first one, by least squares."""
    template = None
    frames, boxes, squared_errors = [], [], []
    lights: list[Floats] = []
    for frame, box in labelled:
        region = regions(np.array([box.centre]), np.array([box.w, box.h]))
        if template is None:
            shape = template_shape(box, settings.template_side)
        picture = sample(grey(frame.image), region, *shape)[0]
        template = template or LitTemplate(picture, settings.illumination.order)
        light = template.fit(picture.reshape(1, -1))[0]
        frames.append(frame.index)
        boxes.append(box)
        lights.append(light if lights else np.zeros_like(light))
        squared_errors.append(np.square(picture.ravel() - template.relit(light)).mean())
    if len(frames) < MIN_FRAMES:
        raise TrackkitError(f"only {len(frames)} frames have a box; {MIN_FRAMES} are needed.")
    energy_share = settings.support.energy if isinstance(settings, PafimocsSettings) else 0.99
    supports = energy_support(np.array(lights), energy_share)
    noise_sd = float(np.sqrt(np.mean(squared_errors[1:])))
    return TrainingMeasurements(
        np.array(frames), np.array(boxes), np.array(lights), supports, noise_sd
    )


def learn(
    stretch: TrainingMeasurements, settings: PfmtSettings | PafimocsSettings
) -> dict[str, Any]:
    """Estimate the config's parameters, and return them by their dotted keys.

    Each has a lower limit, so that frames with little change cannot freeze the tracker.
    """
    gaps = np.sqrt(np.diff(stretch.frames))[:, None]
    extents = np.sqrt(stretch.boxes[:, 2] * stretch.boxes[:, 3])
    motion = (
        np.column_stack([stretch.boxes[:, :2] + stretch.boxes[:, 2:] / 2, extents]) / extents[0]
    )
    x_sd, y_sd, scale_sd = _rms(np.diff(motion, axis=0) / gaps)
    steps = np.diff(stretch.lights, axis=0) / gaps
    keys: dict[str, Any] = {
        "noise_sd": _clip_and_round(stretch.noise_sd, 1, 255),
        "motion.x_sd": _clip_and_round(x_sd, 0.01),
        "motion.y_sd": _clip_and_round(y_sd, 0.01),
        "motion.scale_sd": _clip_and_round(scale_sd, 0.001),
    }
    if isinstance(settings, PfmtSettings):
        return keys | {"illumination.step_sd": [_clip_and_round(sd, 1e-4) for sd in _rms(steps)]}
    # The first frame is the template itself, and so has no support to change from.
    before, after = stretch.supports[1:-1], stretch.supports[2:]
    on_support = steps[stretch.supports[1:]]
    return keys | {
        "illumination.step_sd": _clip_and_round(
            float(_rms(on_support)) if len(on_support) else 0, 1e-4
        ),
        "support.add": _clip_and_round(
            (np.sum(after & ~before) + 0.5) / (np.sum(~before) + 1), 1e-4, 0.999
        ),
        "support.remove": _clip_and_round(
            (np.sum(before & ~after) + 0.5) / (np.sum(before) + 1), 1e-4, 0.999
        ),
    }


def _rms(values: Floats) -> Floats:
    return np.sqrt(np.square(values).mean(axis=0))


def _clip_and_round(value: float, low: float, high: float = 1000) -> float:
    return float(f"{min(max(value, low), high):.3g}")
