"""Compare PaFiMoCS's solver with cvxpy, and score `recover` on the simulation of Das 2010."""

import time

import numpy as np

import trackkit
from benchmarks.data import otb_clips
from benchmarks.honesty import pictures
from benchmarks.running import spread
from trackkit.simulate.sparse import sparse_sequence
from trackkit.sparse.recovery import SEQUENTIAL
from trackkit.sparse.solver import Solver
from trackkit.trackers.papers.pafimocs import PafimocsSettings, PafimocsTracker
from trackkit.trackers.papers.rigid import PatchSampler
from trackkit.types import Box

RUNS = 50


def compare_solvers(outlier: float | None) -> None:
    """Time both solvers on PaFiMoCS's 100 problems in frame 40 of Man, where the light changes."""
    clip = next(clip for clip in otb_clips() if clip.name == "Man")
    first, *rest, last = pictures(clip, 41)
    rng = np.random.default_rng(0)
    tracker = PafimocsTracker(first, Box(*clip.truth[0]), PafimocsSettings(outlier=outlier), rng)
    for image in rest:
        tracker.update(image)
    model, previous = tracker.model, tracker.filter.particles.states
    states = model.sample_transition(previous, rng)
    targets = PatchSampler(last, model.motion).patches(states) - model.template.template
    penalties = model.penalties(
        model.lights_and_supports(states)[1], model.lights_and_supports(previous)[0]
    )
    seconds, answers = [], []
    for name, repeats in (("fast", 20), ("cvxpy", 1)):
        solver = Solver(model.template.matrix, name, tolerance=1e-7)
        solver.solve(targets if name == "fast" else targets[:1], penalties)
        began = time.perf_counter()
        answers.append([solver.solve(targets, penalties) for _ in range(repeats)][-1])
        seconds.append((time.perf_counter() - began) / repeats)
    print(
        f"solver {'with' if outlier else 'without'} outliers: {seconds[1] / seconds[0]:.0f} times "
        f"cvxpy's speed, largest difference {np.abs(answers[0] - answers[1]).max():.1e}"
    )


def errors(method: str, known: int, seed: int) -> tuple[float, float]:
    """Return a method's summed squared error on one simulation, and the true signals' energy.

    With a `known` of 1 the method is given the initial signal, and with 2 also the noise's sd.
    """
    problem = sparse_sequence(np.random.default_rng(seed))
    given = (problem.initial, 1.0)[:known]
    found = trackkit.recover(problem.matrix, problem.measurements, *given, method=method)
    return np.square(found - problem.signals).sum(), np.square(problem.signals).sum()


def main() -> None:
    compare_solvers(2.0)
    compare_solvers(None)
    cases = [(method, 2, method) for method in SEQUENTIAL]
    cases += [
        ("default", 1, "default, noise unknown"),
        ("default", 0, "default, start unknown too"),
    ]
    for method, known, label in cases:
        error, energy = np.sum(spread(errors, [(method, known, s) for s in range(RUNS)]), axis=0)
        print(f"{label:28}NMSE {error / energy:.4f}", flush=True)


if __name__ == "__main__":
    main()
