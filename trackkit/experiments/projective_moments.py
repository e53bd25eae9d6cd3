"""Moments on the ground as a point nears the horizon, and fusing two low views."""

import numpy as np
from numpy.random import Generator

from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.filters.kalman import Gaussian
from trackkit.geometry import fusion, projective
from trackkit.simulate.crowds import looking

_NOISE = 2.0


def run(rng: Generator) -> Report:
    cameras = [looking(place, (0, 0, 0)) for place in ((0, -10, 2), (10, 0, 2))]
    camera, gaps = cameras[0], np.array([6.0, 8, 11, 15, 20, 30])
    horizon = -(camera.homography[2] @ (200, 0, 1)) / camera.homography[2, 1]
    beliefs = Gaussian(
        np.column_stack([np.full(6, 200), horizon + _NOISE * gaps]),
        np.tile(_NOISE**2 * np.eye(2), (6, 1, 1)),
    )
    noise = rng.normal(0, _NOISE, (200_000, 1, 2))
    true = np.nanstd(camera.to_ground(beliefs.mean + np.vstack([noise, -noise]))[..., 1], axis=0)
    moments = {
        "linearised": projective.linearised(camera.homography, beliefs),
        "unscented": projective.unscented(camera.to_ground, beliefs),
    }
    misses = {
        name: np.abs(np.sqrt(own.covariance[:, 1, 1]) / true - 1) for name, own in moments.items()
    }

    places = rng.uniform(-2, 2, (5000, 2))
    views = [
        fusion.on_ground(own, rng.normal(own.project(places), _NOISE), _NOISE) for own in cameras
    ]
    both = Gaussian(*map(np.stack, zip(*views, strict=True)))
    estimates = {
        "one view": views[0].mean,
        "plain mean": both.mean.mean(axis=0),
        "minimum variance": fusion.minimum_variance(both).mean,
    }
    errors = {
        name: float(np.linalg.norm(own - places, axis=1).mean()) for name, own in estimates.items()
    }

    figures = [
        Figure(f"error of the sd at 6 sd from the horizon, {name}", own[0], said)
        for (name, own), said in zip(misses.items(), ("first order", "more accurate"), strict=True)
    ]
    figures += [
        Figure(f"metres off, {name}", own, "the least" if "min" in name else "")
        for name, own in errors.items()
    ]
    finding = verdict(
        misses["unscented"][0] < misses["linearised"][0], "unscented moments are the nearer"
    )
    finding += "\n" + verdict(
        errors["minimum variance"] < errors["plain mean"], "fusion by variance beats the plain mean"
    )
    panels = [
        Panel(
            "Distance from the horizon, in sds",
            "Relative error of the sd",
            {name: (gaps, own) for name, own in misses.items()},
            True,
        ),
        Panel("", "Mean error (m)", {"two low cameras": (list(errors), list(errors.values()))}),
    ]
    return Report("Uncertainty through a homography", figures, finding, panels)
