"""Fit the default tracker's confidence and sd, and check them on clips held out.

Each OTB clip is run forwards, and also backwards, faster and from later frames, which give more
failures to learn from.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from benchmarks.data import Clip, otb_clips
from benchmarks.honesty import pictures
from benchmarks.running import spread
from trackkit.geometry.boxes import centres, overlap
from trackkit.trackers.box.hybrid.settings import HybridSettings
from trackkit.trackers.box.hybrid.tracker import HybridTracker
from trackkit.types import Box, Floats

LONGEST = 500
FOLDS = 5


def observe(clip: Clip) -> Floats:
    """For each frame in which the target seems to be in sight: overlap, squared error, signs."""
    images, rows = pictures(clip, LONGEST), []
    third = len(images) // 3
    for seed, part in enumerate(np.s_[:, ::-1, ::3, ::-2, third::2, 2 * third :: -1, 2 * third :]):
        frames, truth = images[part], clip.truth[: len(images)][part]
        rng = np.random.default_rng(seed)
        tracker = HybridTracker(frames[0], Box(*truth[0]), HybridSettings(), rng)
        for image, true in zip(frames[1:], truth[1:], strict=True):
            box = np.array(tracker.update(image).box)
            if not tracker.presence.hidden:
                scale = np.sqrt(box[2:] * np.sqrt(box[2:].prod()))
                error = np.square((centres(box) - centres(true)) / scale).mean()
                rows.append([overlap(box, true), error, *tracker.trust.signs])
    return np.array(rows)


def fit_confidence(rows: Floats) -> Floats:
    """Logistic regression, with a ridge since frames of one clip are far from independent."""
    signs, right = rows[:, 2:], np.where(rows[:, 0] > 0.1, 1, -1)

    def cost(weights: Floats) -> float:
        chances = 0.01 + 0.98 * expit(right * (signs @ weights))  # No sign tells a twin apart.
        return -np.log(chances).mean() + 1e-3 * weights[1:] @ weights[1:]

    return minimize(cost, np.zeros(signs.shape[1])).x


def fit_sd(rows: Floats) -> Floats:
    """The Gaussian of most likelihood, over the frames that are on the target.

    The errors have heavy tails, which would make it too wide for most frames. So it is then scaled
    until two sds hold 95% of them, as a reader expects.
    """
    errors, signs = rows[rows[:, 0] > 0.1, 1], rows[rows[:, 0] > 0.1, 2:]

    def cost(weights: Floats) -> float:
        log_sd = signs @ weights
        return np.mean(log_sd + errors / 2 * np.exp(-2 * log_sd)) + 0.03 * weights[1:] @ weights[1:]

    weights = minimize(cost, np.zeros(signs.shape[1])).x
    weights[0] += np.log(np.quantile(np.sqrt(errors) / np.exp(signs @ weights), 0.95) / 2)
    return weights


def main() -> None:
    clips = spread(observe, [(clip,) for clip in otb_clips()])
    for name, fit in (("CONFIDENCE_WEIGHTS", fit_confidence), ("SD_WEIGHTS", fit_sd)):
        print(f"{name} = {tuple(fit(np.vstack(clips)).round(2).tolist())}")
    judged = []
    for fold in range(FOLDS):
        known = np.vstack([rows for index, rows in enumerate(clips) if index % FOLDS != fold])
        held = np.vstack(clips[fold::FOLDS])
        judged.append([held[:, 0], expit(held[:, 2:] @ fit_confidence(known))])
    overlaps, confidence = np.hstack(judged)
    for threshold in (0.5, 0.6, 0.7, 0.8, 0.9):
        said = confidence >= threshold
        print(
            f"held out, confidence from {threshold}: {np.mean(overlaps[said] > 0.1):.1%} are on "
            f"the target; {np.mean(said[overlaps > 0.5]):.1%} of good frames are kept"
        )


if __name__ == "__main__":
    main()
