"""Tracking with each view's own noise, or one for all (Sankaranarayanan 2009, §4.1.4)."""

import numpy as np
from numpy.random import Generator

from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.filters import kalman
from trackkit.geometry.fusion import project_to_ground
from trackkit.simulate.crowds import camera_looking_at
from trackkit.types import Floats

SETUP = (
    "The text follows a spot on the ground with two low cameras and a Kalman filter, under each "
    "view's own noise or an isotropic one. Here the cameras are simulated, and the isotropic "
    "model is given its best sd."
)
_STEPS, _PIXEL_SD, _ACCELERATION_SD = 200, 1.0, 0.002  # The last is in metres a step, in a step.
_ISOTROPIC_SDS = np.geomspace(0.005, 0.3, 7)  # In metres. The best of these stands for that model.


def _errors(path: Floats, measured: Floats, noises: Floats) -> Floats:
    """Filter (views, steps, 2) places with their covariances, and return each step's error."""
    transition, seen = np.eye(4) + np.eye(4, k=2), np.eye(2, 4)
    process = np.diag([0, 0, 1, 1]) * _ACCELERATION_SD**2
    state, errors = kalman.Gaussian(np.r_[path[0], 0, 0], 1e-3 * np.eye(4)), []
    for step, place in enumerate(path):
        state = kalman.predict(state, transition, process)
        for view, noise in zip(measured[:, step], noises[:, step], strict=True):
            state = kalman.update(state, view, seen, noise)
        errors.append(np.linalg.norm(state.mean[:2] - place))
    return np.array(errors)


def run(rng: Generator) -> Report:
    """Follow a spot with two low cameras, each of which is precise along one axis only."""
    phases = np.arange(_STEPS)[:, None] * rng.uniform(0.03, 0.07, 2) + rng.uniform(0, 7, 2)
    path, views = 0.7 * np.sin(phases), []
    for position in ((4, 0, 0.6), (0, 4, 0.6)):
        camera = camera_looking_at(position, (0, 0, 0))
        pixels = rng.normal(camera.project(np.pad(path, ((0, 0), (0, 1)))), _PIXEL_SD)
        views.append(project_to_ground(camera, pixels, _PIXEL_SD))
    measured, noises = map(np.array, zip(*views, strict=True))
    same = (np.broadcast_to(sd**2 * np.eye(2), noises.shape) for sd in _ISOTROPIC_SDS)
    errors = {
        "view-dependent": _errors(path, measured, noises),
        "isotropic, at its best sd": min((_errors(path, measured, n) for n in same), key=np.mean),
    }
    own, isotropic = means = [float(each.mean()) for each in errors.values()]
    return Report(
        "Mean error on the ground, in metres",
        [Figure(*row) for row in zip(errors, means, ("very close", "worse"), strict=True)],
        verdict(own < 0.9 * isotropic, "each view's own noise model tracks better"),
        [Panel("Step", "Error", {name: (np.arange(_STEPS), e) for name, e in errors.items()})],
    )
