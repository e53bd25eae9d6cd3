"""Recovering a sparse signal whose support changes."""

import numpy as np
from numpy.random import Generator

from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.simulate.sparse import sparse_sequence
from trackkit.sparse.recovery import SEQUENTIAL, recover


def run(rng: Generator, runs: int = 6) -> Report:
    problems = [sparse_sequence(rng) for _ in range(runs)]
    energy = sum(np.square(own.signals).sum(axis=1) for own in problems)
    errors = {
        method: sum(
            np.square(recover(*own[:3], 1.0, method=method) - own.signals).sum(axis=1)
            for own in problems
        )
        / energy
        for method in SEQUENTIAL
    }
    said = {"pafimocs": "the best, about 0.01", "default": ""}
    means = {method: float(np.mean(own)) for method, own in errors.items()}
    figures = [Figure(method, own, said.get(method, "higher")) for method, own in means.items()]
    finding = verdict(
        means["pafimocs"] < min(means["pf"], means["pfmt"], means["cs"]),
        "PaFiMoCS beats the particle filters and plain CS",
    )
    finding += "\n" + verdict(
        means["pafimocs"] < means["regmodcs"], "it beats regularised modified-CS"
    )
    series = {method: (np.arange(20) + 1, own) for method, own in errors.items()}
    return Report(
        "Normalised mean squared error", figures, finding, [Panel("Step", "NMSE", series, True)]
    )
