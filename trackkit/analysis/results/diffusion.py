"""Mean squared displacements, and the diffusion coefficient and exponent that fit them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trackkit.analysis.results.paths import TargetPath
from trackkit.analysis.results.rows import Row, Rows
from trackkit.analysis.results.trials import Trial, Trials, each_trial
from trackkit.compiled import kernel
from trackkit.types import Floats, Indices

POOLED = "pooled"
LAGS = np.unique(np.r_[1:30, np.geomspace(30, 10**7, 70).round()]).astype(np.int64)
"""In frames. They are the same for every track."""

_EXPONENTS = np.linspace(0.1, 2.2, 211)
_EXPONENT_LAGS = 20
_MSD_COLUMNS = "input", "track", "units", "lag_seconds", "msd", "pairs", "lag_frames"
_FIT_COLUMNS = (
    "input",
    "track",
    "units",
    "diffusion",
    "sd_diffusion",
    "exponent",
    "noise_sd",
    "pairs",
)


class Displacements(NamedTuple):
    """The squared displacements of T tracks, at each of `LAGS` up to half a track's length.

    Attributes:
        sums: (T, lags) in the scale's units squared.
        pairs: (T, lags) the number of displacements in each.
        period: The seconds in a frame.
        dims: The number of axes.
    """

    sums: Floats
    pairs: Floats
    period: float
    dims: int

    def curve(self, tracks: int | slice = slice(None)) -> tuple[Indices, Floats, Floats]:
        """Return the lags that one track has, or all of them pooled, their MSD and their pairs."""
        sums, pairs = (np.atleast_2d(each[tracks]).sum(axis=0) for each in (self.sums, self.pairs))
        return LAGS[pairs > 0], sums[pairs > 0] / pairs[pairs > 0], pairs[pairs > 0]


class Diffusion(NamedTuple):
    """What `measure_diffusion` gives, with the columns that `docs/measuring.md` lists.

    Attributes:
        msd: A row for each track and lag.
        fits: A row for each track, and one for each trial's tracks together, named `pooled`.
    """

    msd: Rows
    fits: Rows


def measure_diffusion(trials: Trials) -> Diffusion:
    """Give each track's mean squared displacements and their fit, from a `Trial` or several."""
    result = Diffusion(Rows(_MSD_COLUMNS), Rows(_FIT_COLUMNS))
    for trial in each_trial(trials):
        result.msd.expect(["pooled_msd", "pooled_pairs", "video"], trial)
        result.fits.expect(["video"], trial)
        if not trial.paths:
            continue
        found = displacements_of(trial, trial.paths)
        lags, squares, pairs = (each.tolist() for each in found.curve())
        pooled = {
            lag: {
                "lag_seconds": lag * found.period,
                "lag_frames": lag,
                "pooled_msd": msd,
                "pooled_pairs": int(count),
            }
            for lag, msd, count in zip(lags, squares, pairs, strict=True)
        }
        for number, path in enumerate(trial.paths):
            curve, keys = found.curve(number), trial.keys_of(path)
            by_lag = zip(*(each.tolist() for each in curve), strict=True)
            result.msd.add(
                (pooled[lag] | {"msd": msd, "pairs": int(n)} for lag, msd, n in by_lag), keys
            )
            result.fits.add([fit(*curve, found.period, found.dims)], keys)
        keys = {"input": trial.name, "track": POOLED, "units": trial.scale.units}
        result.fits.add([fit(*found.curve(), found.period, found.dims)], keys)
    return result


def displacements_of(trial: Trial, paths: Sequence[TargetPath]) -> Displacements:
    """Sum up the displacements of some of a trial's paths. Their positions are not smoothed."""
    sums, pairs = np.zeros((2, len(paths), len(LAGS)))
    for number, path in enumerate(paths):
        frames, points = path.frames[path.is_seen], trial.scale(path.seen)
        _sum_squares(frames, points, LAGS, sums[number], pairs[number])
    longest = max(paths, key=lambda path: np.ptp(path.frames))
    period = np.ptp(longest.times) / max(int(np.ptp(longest.frames)), 1)
    return Displacements(sums, pairs, float(f"{period:.7g}"), paths[0].points.shape[1])


@kernel
def _sum_squares(
    frames: Indices, points: Floats, lags: Indices, sums: Floats, pairs: Floats
) -> None:
    for k in range(len(lags)):
        if len(frames) < 2 or lags[k] > max((frames[-1] - frames[0]) // 2, 1):
            return
        later, total, count = 0, 0.0, 0
        for n in range(len(frames)):
            while later < len(frames) and frames[later] < frames[n] + lags[k]:
                later += 1
            if later < len(frames) and frames[later] == frames[n] + lags[k]:
                count += 1
                for axis in range(points.shape[1]):
                    total += (points[later, axis] - points[n, axis]) ** 2
        sums[k], pairs[k] = total, count


def fit(lags: Indices, squares: Floats, pairs: Floats, period: float, dims: int) -> Row:
    """Fit a curve as `2 dims (D t + noise variance)`, and as a power of t with the same noise.

    The number of lags for D, and its sd, are those of Michalet and Berglund 2012.
    """
    if len(lags) < 2 or not squares[:2].all():
        return {"pairs": int(pairs[0]) if len(pairs) else 0}
    count = 4
    for _ in range(3):
        steps, values = lags[:count] - lags[:count].mean(), squares[:count]
        slope = steps @ values / (steps @ steps)
        offset = max(values.mean() - slope * lags[:count].mean(), 0)
        noise_ratio = min(
            offset / max(slope, 1e-300), 100
        )  # The noise's variance over D in a frame.
        count = round(2 + 1.35 * noise_ratio**0.6)
    diffusion = slope / (2 * dims * period)
    spread = np.sqrt(2 / (dims * pairs[0]) * (1 + 2 * np.sqrt(1 + 2 * noise_ratio)))
    return {
        "diffusion": float(diffusion),
        "sd_diffusion": float(spread * max(slope, offset / 100) / (2 * dims * period)),
        "exponent": _exponent(
            lags[:_EXPONENT_LAGS], squares[:_EXPONENT_LAGS], pairs[:_EXPONENT_LAGS]
        ),
        "noise_sd": float(np.sqrt(offset / (2 * dims))),
        "pairs": int(pairs[0]),
    }


def _exponent(lags: Indices, squares: Floats, pairs: Floats) -> float:
    """Fit `a lag ** exponent + b` by weighted least squares, with b from 0."""
    if len(lags) < 4 or not squares.all():
        return np.nan
    weights = pairs / (lags * squares**2)
    weights, powers = weights / weights.sum(), lags ** _EXPONENTS[:, None]
    centred = powers - (powers @ weights)[:, None]
    factors = centred @ (weights * squares) / (centred**2 @ weights)
    offsets = (weights @ squares - factors * (powers @ weights)).clip(0)
    factors = np.where(offsets > 0, factors, powers @ (weights * squares) / (powers**2 @ weights))
    errors = np.square(squares - factors[:, None] * powers - offsets[:, None]) @ weights
    return round(float(_EXPONENTS[errors.argmin()]), 2) if factors[errors.argmin()] > 0 else np.nan
