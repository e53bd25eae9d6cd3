"""Recovering a sparse signal whose support changes (Das 2010, §5.4)."""

import numpy as np
from numpy.random import Generator

from trackkit.experiments.report import Figure, Panel, Report, verdict
from trackkit.simulate.sparse import sparse_sequence
from trackkit.sparse.recovery import SEQUENTIAL, recover

SETUP = (
    "The text has signals of 200 entries, of which 20 are not zero, with 50 measurements, 100 "
    "particles and 50 runs. This follows it, with two runs a seed."
)
_CLAIMS = {"pafimocs": "the best, about 0.01", "pafimocs_mean": "", "default": ""}
_SUPPORT_ABOVE = 2 / 50**0.5  # Two sds of an entry's least-squares error.


def run(rng: Generator, runs: int = 2) -> Report:
    """Compare the sequential methods' errors of signal and of support, over `runs` sequences."""
    problems = [sparse_sequence(rng) for _ in range(runs)]
    truth, errors, support_errors = np.array([each.signals for each in problems]), {}, {}
    for method in SEQUENTIAL:
        found = np.array([recover(*problem[:3], 1.0, method=method) for problem in problems])
        errors[method] = np.square(found - truth).sum(axis=(0, 2)) / np.square(truth).sum(
            axis=(0, 2)
        )
        is_wrong = (np.abs(found) > _SUPPORT_ABOVE) != (truth != 0)
        support_errors[method] = is_wrong.sum(axis=(0, 2)) / np.count_nonzero(truth, axis=(0, 2))
    nmse, support = (
        {m: float(e.mean()) for m, e in each.items()} for each in (errors, support_errors)
    )
    figures = [Figure(method, nmse[method], _CLAIMS.get(method, "higher")) for method in nmse]
    figures += [
        Figure(f"support error of {method}", error, "the best" if method == "pafimocs" else "")
        for method, error in support.items()
    ]
    finding = [
        verdict(
            nmse["pafimocs"] < min(nmse["pf"], nmse["pfmt"], nmse["cs"]),
            "PaFiMoCS beats the particle filters and plain CS",
        ),
        verdict(nmse["pafimocs"] < nmse["regmodcs"], "it beats regularised modified-CS"),
        verdict(
            support["pafimocs"] < min(support[m] for m in support if m not in _CLAIMS),
            "it has the least support error (fig. 5.4)",
        ),
    ]
    panels = [
        Panel("Step", title, {m: (np.arange(len(e)) + 1, e) for m, e in each.items()}, True)
        for title, each in (("NMSE", errors), ("Support error", support_errors))
    ]
    return Report("Normalised mean squared error", figures, "\n".join(finding), panels)
