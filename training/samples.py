"""Make the network's training samples: cue maps from a tracker that errs, with the true box."""

import copy
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from numpy.random import Generator

from benchmarks.data import Clip
from benchmarks.honesty import pictures
from trackkit.appearance.convolution import Weights
from trackkit.geometry.boxes import centres, overlap
from trackkit.observe.background_motion import CameraMotion
from trackkit.trackers.default.appearance import GRID, AppearanceModel
from trackkit.trackers.default.course import Course
from trackkit.trackers.default.cues import COARSE_CUES, FINE_CUES, Cues
from trackkit.trackers.default.observer import Observation, Observer
from trackkit.trackers.default.redetection import Redetector
from trackkit.trackers.default.settings import HybridSettings
from trackkit.trackers.default.tracker import HybridTracker
from trackkit.types import Array, Box, Floats
from training.crossings import crossing_episode
from training.episodes import LEAST_SHOWN, Episode, real_episode, synthetic_episode

SAMPLE = np.dtype(
    [
        ("fine", "u1", (len(FINE_CUES), GRID, GRID)),
        ("coarse", "u1", (len(COARSE_CUES), GRID // 2, GRID // 2)),
        ("box", "f4", 4),  # The true left, top, right and bottom on the grid, or NaN.
        ("size", "f4", 2),  # The tracker's own width and height on the grid.
    ]
)


def as_sample(observation: Observation, cues: Cues, box: Floats, share: Floats) -> tuple:
    """Pair cue maps with the true box, in the order of `SAMPLE`."""
    corners = observation.window.to_grid(np.array([box[:2], box[:2] + box[2:]]))
    return cues.fine, cues.coarse, corners.ravel(), share * GRID


def lead_through(episode: Episode, rng: Generator, roughness: float = 1) -> Iterator[tuple]:
    """Yield a sample for each frame, and for some windows of a search, as the labels lead.

    The box has errors like the tracker's own: it is off, lags, follows the correlation filter, or
    sticks to the background. `roughness` multiplies the errors of its size.
    """
    frames, boxes = episode
    observer = Observer(frames[0], centres(boxes[0]), boxes[0, 2:], HybridSettings())
    share, is_stale = observer.appearance.share, not np.array_equal(boxes[0], boxes[1])
    error_sd = np.repeat([rng.uniform(0.1, 1) ** 2 * 0.2, rng.uniform(0.2, 1) ** 2 * 0.32], 2)
    error_sd[2:] = np.minimum(error_sd[2:] * roughness, 0.5)
    error = _draw_error(error_sd, rng) * is_stale
    centre, size = centres(boxes[1]) + error[:2] * boxes[1, 2:], boxes[1, 2:] * np.exp(error[2:])
    observation = observer.observe(frames[1], centre, size)
    if is_stale:  # Stand in for the frames between, in which the running models were updated.
        for _ in range(rng.integers(1, 4)):
            observer.learn(observation, centre, is_sure=True)
        observer.appearance.colour.learn(
            observation.window.bins, np.full(2, GRID / 2), share * GRID, rng.uniform(0.2, 0.9)
        )
    observer.history.forget(observation.window, centre, size)
    remembered = copy.deepcopy(observer.appearance)
    camera, velocity, log_size = CameraMotion(frames[1]), np.zeros(2), np.log(boxes[1, 2:])
    follows_filter, size_rate = rng.random() < 0.3, rng.choice([1, 0.4, 0.1])
    stuck_from, misses = rng.integers(3, 120), 0
    course = Course(centre, size * np.exp(_draw_error(error_sd, rng)[2:] * is_stale))
    for time in range(2, len(frames)):
        image, box = frames[time], boxes[time]
        forward = np.linalg.inv(motion := camera.update(image, centre, size))
        carried = (forward @ (*centre, 1))[:2]
        centre = np.clip(carried + 0.8 * velocity, 0, image.shape[1::-1])
        observation = observer.observe(image, centre, size)
        cues = observer.cues(observation, motion, course.expected_box(forward))
        yield as_sample(observation, cues, box, share)
        if time > 8 and rng.random() < 0.17:
            yield _search_sample(observer, remembered, episode, time, size, rng)

        is_visible = bool(np.isfinite(box[0]))
        error = 0.9 * error + 0.44 * _draw_error(error_sd, rng)
        if stuck_from <= time < stuck_from + 8:
            centre = carried
        elif follows_filter and misses < 4:
            centre = observation.proposal
        elif is_visible:
            centre = centres(box) + error[:2] * box[2:]
        if is_visible:
            misses = misses + 1 if (np.abs(centre - centres(box)) > 0.6 * box[2:]).any() else 0
            log_size += size_rate * (np.log(box[2:]) - log_size)
            size = np.maximum(np.exp(log_size + error[2:]), 4)
        step = np.clip(centre - carried, -size, size)
        velocity += 0.5 * (step - velocity)
        observer.history.advance(cues, centre, size, is_visible)
        course.update(forward, centre if is_visible else None, size)
        is_in_window = (np.abs(observation.window.to_grid(centre) - GRID / 2) < GRID / 3).all()
        is_due = time % 4 == 0 or (time % 2 == 0 and observation.peak_responses(centre)[0] < 0.2)
        if is_visible and is_in_window and is_due:
            observer.learn(observation, centre, is_sure=not misses)


def _draw_error(sd: Floats, rng: Generator) -> Floats:
    """Draw errors of x, y, log width and log height. The last two are correlated."""
    noise = rng.standard_normal(5)
    return sd * np.r_[noise[:2], 0.7 * (noise[2:4] + noise[4])]


def _search_sample(
    observer: Observer,
    appearance: AppearanceModel,
    episode: Episode,
    time: int,
    size: Floats,
    rng: Generator,
) -> tuple:
    """Look where a search would: at the best peak of a window, near the target or anywhere."""
    image, box = episode.frames[time], episode.boxes[time]
    size = size * np.exp(rng.normal(0, 0.2))
    centre = rng.random(2) * image.shape[1::-1]
    if np.isfinite(box[0]) and rng.random() < 0.7:
        centre = centres(box) + rng.normal(0, rng.choice([0.4, 3]) * size)
    wide = appearance.evaluate(image, np.clip(centre, 0, image.shape[1::-1]), size, wide=True)
    peak = wide.to_frame(np.array(divmod(int(wide.log_score.argmax()), GRID)[::-1]) + 0.5)
    observation = observer.observe(image, peak, size, appearance)
    return as_sample(observation, observer.cues(observation), box, appearance.share)


def load_frames(clip: Clip) -> tuple[list[Array], Floats]:
    """Decode a clip. One whose target is far larger than a window needs is shrunk."""
    frames, truth = pictures(clip, len(clip.truth)), clip.truth.copy()
    if clip.shown is not None:
        truth[clip.shown < LEAST_SHOWN] = np.nan
    zoom = 70 / np.sqrt(np.nanmin(truth[:, 2] * truth[:, 3]))
    if zoom > 0.8:
        return frames, truth
    small = [cv2.resize(f, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA) for f in frames]
    return small, truth * zoom


def track_through(episode: Episode, weights: Weights, rng: Generator) -> Iterator[tuple]:
    """Yield the samples that the tracker itself meets. It is put back on a target that it loses."""
    frames, boxes = episode
    settings = HybridSettings.model_validate(
        {"search": {"windows": 0}, "network": {"every": 1}, "look_back": 0}
    )
    tracker, misses = HybridTracker(frames[0], Box(*boxes[0]), settings, rng, weights), 0
    tracker.jump_to(centres(boxes[1]), boxes[1, 2:])
    for image, box in zip(frames[1:], boxes[1:], strict=True):
        found = np.array(tracker.update(image).box)
        yield as_sample(*tracker.latest, box, tracker.observer.appearance.share)
        if np.isfinite(box[0]):
            misses = misses + 1 if overlap(found, box) < 0.1 else 0
            if misses > 6:
                tracker.jump_to(centres(box), box[2:])


def write_samples(
    clip: Clip, texture_clips: list[Clip], path: Path, weights: Weights | None, round_number: int
) -> None:
    """Write one round's samples of a clip.

    Args:
        clip: The footage.
        texture_clips: Clips of the same fold, which give the sprites' textures.
        path: The `.npy` file to write.
        weights: The last round's, or None in the first.
        round_number: From 0 to 2. It is also the seed.
    """
    rng = np.random.default_rng([round_number, zlib.crc32(clip.name.encode())])
    frames, truth = load_frames(clip)
    photos = [frames[len(frames) // 2]]
    photos += [pictures(texture_clips[n], 1)[0] for n in rng.choice(len(texture_clips), 5)]
    track, rough = partial(track_through, weights=weights), partial(lead_through, roughness=2.5)
    # For each round: how episodes are followed, and the lengths of the real ones, the synthetic
    # ones and the crossings.
    plan = [
        [(lead_through, [20] * 16, [20] * 10, [36] * 3)],
        [(track, [60] * 8, [36] * 5, [48] * 5)],
        [
            (track, [140] * 2 + [60] * 4, [36] * 4, [48] * 5),
            (rough, [16] * 6, [16] * 5, []),
            (search_through, [13] * 12, [13] * 5, []),
        ],
    ][round_number]
    samples = []
    for follow, real, synthetic, crossings in plan:
        if clip.is_one_of_many:  # Its footage would otherwise count once for each of its targets.
            real, synthetic, crossings = real[::2], [], []
        for length in real:
            samples += follow(real_episode(frames, truth, length, rng), rng=rng)
        for length in synthetic:
            samples += follow(synthetic_episode(frames, photos, length, rng), rng=rng)
        for length in crossings:
            episode, shown = crossing_episode(frames, photos, length, rng)
            episode.boxes[shown < LEAST_SHOWN] = np.nan
            samples += follow(episode, rng=rng)
    np.save(path, np.array(samples, SAMPLE))


def search_through(episode: Episode, rng: Generator) -> Iterator[tuple]:
    """Yield the places that a search would check: the target, and what looks most like it."""
    frames, boxes = episode
    observer = Observer(frames[0], centres(boxes[0]), boxes[0, 2:], HybridSettings())
    redetector = Redetector(observer, centres(boxes[0]), boxes[0, 2:], {})
    appearance, frame_size = redetector.appearance, frames[0].shape[1::-1]
    if rng.random() < 0.5:
        appearance.learn(
            appearance.evaluate(frames[1], centres(boxes[1]), boxes[1, 2:]), centres(boxes[1])
        )
    for image, box in zip(frames[2:], boxes[2:], strict=True):
        known = box if np.isfinite(box[0]) else boxes[1]
        size = known[2:] * np.exp(_draw_error(np.full(4, 0.25), rng)[2:])
        around = [centres(known) + rng.uniform(-1, 1, 2) * size]
        if rng.random() < 0.6:
            steps = rng.normal(0, 1, (2, 2))
            steps *= rng.uniform(2.8, 8, (2, 1)) * size / np.abs(steps).max(axis=1, keepdims=True)
            around = [*np.clip(centres(known) + steps, 0, frame_size)]
        if peak := redetector.best_peak(image, [(centre, size) for centre in around]):
            observation = observer.observe(image, *peak, appearance)
            yield as_sample(observation, observer.cues(observation), box, appearance.share)
