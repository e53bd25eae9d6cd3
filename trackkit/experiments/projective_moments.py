"""Uncertainty on the ground plane near the horizon (Sankaranarayanan 2009, ch. 3 and 4)."""

import numpy as np
from numpy.random import Generator

from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.filters.kalman import Gaussian
from trackkit.geometry import fusion, projective
from trackkit.simulate.crowds import camera_looking_at

SETUP = (
    "The text argues that the moments of a projected Gaussian can be trusted far from the "
    "horizon, and fuses views by their variances. Here two simulated cameras stand 2 m high and "
    "10 m away, with a noise of 2 pixels."
)
_NOISE_SD = 2.0  # In pixels.


def run(rng: Generator) -> Report:
    """Compare linearised and unscented moments with Monte Carlo, then fuse two low views."""
    cameras = [camera_looking_at(position, (0, 0, 0)) for position in ((0, -10, 2), (10, 0, 2))]
    camera, horizon_distances = cameras[0], np.array([6.0, 8, 11, 15, 20, 30])
    horizon = -(camera.homography[2] @ (200, 0, 1)) / camera.homography[2, 1]
    image_points = Gaussian(
        np.column_stack([np.full(6, 200), horizon + _NOISE_SD * horizon_distances]),
        np.tile(_NOISE_SD**2 * np.eye(2), (6, 1, 1)),
    )
    noise = rng.normal(0, _NOISE_SD, (200_000, 1, 2))
    true_sd = np.nanstd(
        camera.to_ground(image_points.mean + np.vstack([noise, -noise]))[..., 1], axis=0
    )
    moments = {
        "linearised": projective.linearised(camera.homography, image_points),
        "unscented": projective.unscented(camera.to_ground, image_points),
    }
    sd_errors = {
        name: np.abs(np.sqrt(gaussian.covariance[:, 1, 1]) / true_sd - 1)
        for name, gaussian in moments.items()
    }

    positions = rng.uniform(-2, 2, (5000, 2))
    views = [
        fusion.project_to_ground(
            camera, rng.normal(camera.project(positions), _NOISE_SD), _NOISE_SD
        )
        for camera in cameras
    ]
    stacked = Gaussian(*map(np.stack, zip(*views, strict=True)))
    estimates = {
        "one view": views[0].mean,
        "plain mean": stacked.mean.mean(axis=0),
        "minimum variance": fusion.minimum_variance(stacked).mean,
    }
    errors = {
        name: float(np.linalg.norm(estimate - positions, axis=1).mean())
        for name, estimate in estimates.items()
    }

    figures = [
        Figure(f"error of the sd at 6 sd from the horizon, {name}", error[0], claim)
        for (name, error), claim in zip(
            sd_errors.items(), ("first order", "more accurate"), strict=True
        )
    ]
    figures += [
        Figure(f"metres off, {name}", error, "the least" if "min" in name else "")
        for name, error in errors.items()
    ]
    finding = verdict(
        sd_errors["unscented"][0] < sd_errors["linearised"][0], "unscented moments are the nearer"
    )
    finding += "\n" + verdict(
        errors["minimum variance"] < errors["plain mean"], "fusion by variance beats the plain mean"
    )
    panels = [
        Panel(
            "Distance from the horizon, in sds",
            "Relative error of the sd",
            {name: (horizon_distances, error) for name, error in sd_errors.items()},
            True,
        ),
        Panel("", "Mean error (m)", {"two low cameras": (list(errors), list(errors.values()))}),
    ]
    return Report("Uncertainty through a homography", figures, finding, panels)
