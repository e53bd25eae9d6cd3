"""Recovering a sparse signal whose support changes (Das 2010, §5.4)."""

import numpy as np
from numpy.random import Generator

from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.simulate.sparse import sparse_sequence
from trackkit.sparse.recovery import SEQUENTIAL, recover


def run(rng: Generator, runs: int = 6) -> Report:
    """Compare the sequential methods' normalised errors, over `runs` simulated sequences."""
    problems = [sparse_sequence(rng) for _ in range(runs)]
    energy = sum(np.square(problem.signals).sum(axis=1) for problem in problems)
    errors = {
        method: sum(
            np.square(recover(*problem[:3], 1.0, method=method) - problem.signals).sum(axis=1)
            for problem in problems
        )
        / energy
        for method in SEQUENTIAL
    }
    claims = {"pafimocs": "the best, about 0.01", "default": ""}
    means = {method: float(np.mean(error)) for method, error in errors.items()}
    figures = [
        Figure(method, error, claims.get(method, "higher")) for method, error in means.items()
    ]
    finding = verdict(
        means["pafimocs"] < min(means["pf"], means["pfmt"], means["cs"]),
        "PaFiMoCS beats the particle filters and plain CS",
    )
    finding += "\n" + verdict(
        means["pafimocs"] < means["regmodcs"], "it beats regularised modified-CS"
    )
    series = {method: (np.arange(20) + 1, error) for method, error in errors.items()}
    return Report(
        "Normalised mean squared error", figures, finding, [Panel("Step", "NMSE", series, True)]
    )
