"""A small network that learns each landmark from the user's marked frame or frames.

It classifies each cell of the body, by the pretrained descriptors and the embedding there. A few
frames are too few, so it is trained on randomly warped copies of them.
"""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.random import Generator
from scipy.special import log_softmax

from trackkit.pretrained.dinov2 import Dinov2
from trackkit.trackers.landmarks.crops import CELLS, SPAN, body_crop, cell_colours, values_at
from trackkit.trackers.landmarks.embedding import embed, embedding_input, shipped_weights
from trackkit.trackers.landmarks.patches import PatchGrid
from trackkit.trackers.landmarks.pose import BodyPose, Pyramid, fit_similarity, grid
from trackkit.trackers.landmarks.silhouette import ColourCounts, bones_between, distances_from
from trackkit.types import Complexes, Floats, Image

_GRID, _COMPONENTS, _HIDDEN = 40, 64, 96
_COPIES, _MOST_COPIES = 8, 40  # For each frame and one more, and in all.
_STEPS, _BATCH = 7, 6  # The first is for each copy.
_RATE, _DECAY, _DROPOUT = 0.02, 0.3, 0.2
_COPY_SPAN, _COPY_SIDE = 3.0, 540  # In extents and in pixels.
_WARP_SD, _POSE_SDS = 0.035, (0.04, 0.04, 0.08, 0.12)  # The pose's are x, y, log size and turn.
_MARK_SD = 0.025
_FLOOR = 1e-4  # The least probability of a cell. The head may be wholly wrong.


class Head:
    """Says where in a body each of K landmarks is.

    Attributes:
        grid: The patches that it looks at, in the body coordinates of the first marked frame.
    """

    def __init__(
        self, network: Dinov2, images: Sequence[Image], points: Complexes, rng: Generator
    ) -> None:
        """Learn from M frames and their (M, K) pixels, which are NaN if unmarked.

        The first frame must mark them all.
        """
        first, frames = BodyPose.around(points[0]), [*map(Pyramid, images)]
        self._shape = first.to_body(points[0])
        poses = [self.placing(each) for each in points]
        on_body = np.array([pose.to_body(each) for pose, each in zip(poses, points, strict=True)])
        self.grid = PatchGrid(network, on_body[np.isfinite(on_body)])
        distances = distances_from(self._shape, bones_between(self._shape), SPAN, CELLS)
        self._colours = ColourCounts(cell_colours(body_crop(frames[0], first)[0]), distances)
        chosen = np.arange(min(_COPIES * (len(frames) + 1), _MOST_COPIES)) % len(frames)
        copies = [_warped(frames[n], poses[n], on_body[n], rng) for n in chosen]
        described = np.array([self.grid.describe(frame, pose) for frame, pose, _ in copies])
        flat = described.reshape(-1, described.shape[3])
        variances, axes = np.linalg.eigh(flat.T @ flat / len(flat))
        self._axes = axes[:, -_COMPONENTS:] / np.sqrt(variances[-_COMPONENTS:].mean())
        inputs = [
            self._inputs(*copy[:2], each) for copy, each in zip(copies, described, strict=True)
        ]
        offsets = (
            self.grid.places(_GRID).ravel() - np.array([each[2] for each in copies])[..., None]
        )
        targets = np.exp(log_softmax(-np.square(np.abs(offsets) / _MARK_SD) / 2, axis=2))
        targets = np.where(targets > 1e-9, targets, 0).astype(np.float32)  # Unmarked ones are NaN.
        self._layers = _fit(np.array(inputs), targets, _STEPS * len(copies), rng)

    def placing(self, points: Complexes) -> BodyPose:
        """Return the pose that best takes its own body onto (K,) points, some perhaps NaN."""
        is_known = np.isfinite(points)
        rough = BodyPose(points[is_known].mean(), np.abs(np.std(points[is_known])) * 3 + 1e-9)
        known = self._shape[is_known], rough.to_body(points[is_known])
        return rough.moved(*fit_similarity(*known, np.ones(is_known.sum()), 1e-6))

    def _inputs(self, frame: Pyramid, pose: BodyPose, described: Floats) -> Floats:
        """Return (cells, features): the descriptors' components, the embedding and the place."""
        crop, inside = body_crop(frame, pose)
        by_colour = self._colours.probability(cell_colours(crop)) * inside
        vectors, body = embed(embedding_input(crop, by_colour), shipped_weights())
        places = self.grid.places(_GRID)
        coarse = cv2.resize(described @ self._axes, (_GRID, _GRID))
        fine = values_at(np.dstack([5 * vectors, 2 * body]), places)
        planes = np.dstack([coarse, fine, 6 * places.real, 6 * places.imag])
        return planes.reshape(_GRID**2, -1).astype(np.float32)

    def log_likelihoods(self, frame: Pyramid, pose: BodyPose, described: Floats) -> Floats:
        """Return (K, side, side) maps over its grid, given what `grid.describe` returned."""
        inner, bias, outer = self._layers
        logits = np.maximum(self._inputs(frame, pose, described) @ inner + bias, 0) @ outer
        logs = np.logaddexp(log_softmax(logits.T, axis=1), np.log(_FLOOR))
        return logs.reshape(-1, _GRID, _GRID)


def _warped(
    frame: Pyramid, pose: BodyPose, points: Complexes, rng: Generator
) -> tuple[Pyramid, BodyPose, Complexes]:
    """Bend and relight the body. Return the picture, a slightly wrong pose, and its points."""
    waves = rng.normal(0, 4, (4, 2)) @ (1, 1j)
    heights, phases = rng.normal(0, _WARP_SD, (4, 2)) @ (1, 1j), rng.uniform(0, 2 * np.pi, 4)

    def shift(places: Complexes) -> Complexes:
        return np.asarray(np.sin((places[..., None] * waves.conj()).real + phases) @ heights)

    upright = BodyPose(_COPY_SIDE / 2 * (1 + 1j), _COPY_SIDE / _COPY_SPAN)
    mesh = grid(_COPY_SPAN, 60)
    sources = upright.to_frame(mesh + shift(mesh)) - (0.5 + 0.5j)
    lookup = cv2.resize(np.dstack([sources.real, sources.imag]).astype("f4"), (_COPY_SIDE,) * 2)
    picture = pose.filmed(frame, _COPY_SPAN, _COPY_SIDE)
    picture = cv2.remap(picture, lookup, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
    moved = points
    for _ in range(8):
        moved = points - shift(moved)
    error = rng.normal(0, _POSE_SDS).view(complex)
    wrong = upright.moved(error[0], np.exp(error[1]))
    relit = cv2.convertScaleAbs(picture, alpha=np.exp(rng.normal(0, 0.15)))
    return Pyramid(relit), wrong, wrong.to_body(upright.to_frame(moved))


def _fit(inputs: Floats, targets: Floats, steps: int, rng: Generator) -> list[Floats]:
    """Fit one hidden layer to (N, cells, features) inputs and (N, K, cells) probabilities.

    It minimises the cross-entropy by AdamW (Loshchilov and Hutter 2019), with dropout.
    """
    features, count = inputs.shape[2], targets.shape[1]
    first = rng.normal(0, features**-0.5, (features, _HIDDEN)), np.zeros(_HIDDEN)
    layers = [each.astype(np.float32) for each in (*first, np.zeros((_HIDDEN, count)))]
    means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    for step in range(1, steps + 1):
        picks, rate = rng.integers(len(inputs), size=_BATCH), _RATE * (1 - (step - 1) / steps)
        kept = (rng.random((_BATCH, 1, features)) > _DROPOUT) / np.float32(1 - _DROPOUT)
        gradients = _gradients(layers, inputs[picks] * kept, targets[picks])
        for layer, gradient, mean, square in zip(layers, gradients, means, squares, strict=True):
            mean += 0.1 * (gradient - mean)
            square += 0.001 * (gradient**2 - square)
            scale = np.sqrt(square / (1 - 0.999**step)) + 1e-8
            layer -= rate * (mean / (1 - 0.9**step) / scale + _DECAY * layer)
    return layers


def _gradients(layers: list[Floats], inputs: Floats, targets: Floats) -> list[Floats]:
    """Differentiate a batch's mean cross-entropy by each layer."""
    inner, bias, outer = layers
    flat = inputs.reshape(-1, len(inner))
    hidden = np.maximum(flat @ inner + bias, 0)
    logits = (outer.T @ hidden.T).reshape(outer.shape[1], len(inputs), -1)
    wanted = targets.swapaxes(0, 1)
    odds = np.exp(np.maximum(logits - logits.max(axis=2, keepdims=True), -30))
    errors = odds * (wanted.sum(axis=2) / odds.sum(axis=2))[..., None] - wanted
    errors = errors.reshape(len(errors), -1).T / np.float32(len(errors) * len(inputs))
    at_hidden = (errors @ outer.T) * (hidden > 0)
    return [flat.T @ at_hidden, at_hidden.sum(axis=0), hidden.T @ errors]
