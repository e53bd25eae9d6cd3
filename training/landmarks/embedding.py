"""The embedding network in torch, its samples and its training."""

from pathlib import Path

import cv2
import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from trackkit.trackers.landmarks.crops import CELLS, SPAN, body_crop, cell_colours, cells_of
from trackkit.trackers.landmarks.embedding import DEPTH, embedding_input
from trackkit.trackers.landmarks.pose import BodyPose, Pyramid, grid
from trackkit.trackers.landmarks.silhouette import ColourCounts, bones_between, distances_from
from trackkit.types import Array, Floats, Indices
from training.landmarks.bodies import POINTS, Body
from training.landmarks.scenes import Scene, View
from training.layers import layer, optimise

_VIEWS, _BATCH = 3, 6  # Frames of a scene, and scenes in a step.
_QUERIES, _WINDOW = 24, 32  # Points of a scene in a step, and the cells around each.
_SHIFT = 12  # Cells.
_SHARPNESS = 16.0  # Log odds for each unit of similarity.
SAMPLE = np.dtype(
    [
        ("levels", "u1", (_VIEWS, CELLS, CELLS, 13)),
        ("mask", "u1", (_VIEWS, CELLS, CELLS)),
        ("cells", "f4", (_VIEWS, POINTS, 2)),
        ("is_visible", "?", (_VIEWS, POINTS)),
    ]
)


def marked_points(body: Body, first: View, rng: Generator) -> Indices:
    """Choose from 4 to 20 points that a user might mark. Most of them show."""
    order = np.argsort(np.arange(body.landmarks) + 12 * ~first.is_visible[: body.landmarks])
    return order[: max(round(min(body.landmarks, 20) * rng.uniform(0.5, 1.2)), 4)][:20]


def _in_cells(mask: Array, pose: BodyPose) -> Floats:
    pixels = pose.to_frame(grid(SPAN, CELLS)) - (0.5 + 0.5j)
    lookup = pixels.real.astype("f4"), pixels.imag.astype("f4")
    return np.asarray(cv2.remap(mask.astype("f4"), *lookup, cv2.INTER_LINEAR))


def _sample(rng: Generator) -> tuple:
    """Crop a scene's first frame and some later ones, in poses with errors like the tracker's."""
    scene, rows = Scene(rng), []
    first = scene.view(0)
    marked = marked_points(scene.body, first, rng)
    start = BodyPose.around(first.points[marked])
    bones = bones_between(first.points[marked])
    later = rng.uniform(3, 200)
    for time in (0, later, later + rng.choice([2, 6, 30])):
        view = scene.view(time) if time else first
        error = rng.normal(0, [0.05, 0.05, 0.08, 0.12]).view(complex) * (time > 0)
        centre = view.pose.to_frame(first.pose.to_body(np.array(start.centre)))
        pose = BodyPose(complex(centre), start.axis * view.pose.axis / first.pose.axis)
        pose = pose.moved(error[0], np.exp(error[1]))
        (crop, inside), points = body_crop(Pyramid(view.picture), pose), pose.to_body(view.points)
        mask, cells = _in_cells(view.mask, pose), cell_colours(crop)
        distances = distances_from(points[marked], bones, SPAN, CELLS)
        rough = cv2.GaussianBlur(mask, (0, 0), rng.uniform(0.3, 2))
        if not time:
            colours = ColourCounts(cells, distances, rough if rng.random() < 0.6 else None)
        for _ in range(rng.choice([0, 4, 12]) if time else 0):
            colours.learn(cells, distances)
        levels = embedding_input(crop, colours.probability(cells) * inside)
        places = cells_of(points)[:, None].view(float)
        rows.append((levels, 255 * mask, places, view.is_visible))
    return tuple(map(np.array, zip(*rows, strict=True)))


def write_samples(path: Path, count: int, seed: int) -> None:
    """Write `count` scenes to an `.npy` file."""
    rng, table = np.random.default_rng([0, seed]), np.empty(count, SAMPLE)
    for n in range(count):
        table[n] = _sample(rng)
    np.save(path, table)


class Embedding(nn.Module):
    """A U-Net, from (N, 13, CELLS, CELLS) levels to the body's log odds and the vectors."""

    def __init__(self) -> None:
        super().__init__()
        self.stem, self.down, self.middle = layer(13, 16), layer(16, 32, stride=2), layer(32, 32)
        self.further, self.near = layer(32, 64, stride=2), layer(64, 64)
        self.far, self.up = layer(64, 64, dilation=2), layer(64, 32, 1)
        self.merge, self.top = layer(32, 32), layer(32, 32, 1)
        self.skip, self.head = nn.Conv2d(16, 32, 1), nn.Conv2d(32, 1 + DEPTH, 1)

    def forward(self, levels: Tensor) -> Tensor:
        """Do as `landmarks.embedding.embed` does, but for its last line."""
        fine = self.stem(levels.sub(128).div_(64)).relu_()
        middle = self.down(fine).relu_()
        middle = (middle + self.middle(middle)).relu_()
        coarse = self.further(middle).relu_()
        coarse = (coarse + self.near(coarse)).relu_()
        coarse = (coarse + self.far(coarse)).relu_()
        middle = (middle + functional.interpolate(self.up(coarse), scale_factor=2.0)).relu_()
        top = functional.interpolate(self.top(self.merge(middle).relu_()), scale_factor=2.0)
        return self.head((self.skip(fine) + top).relu_())


def _augmented(batch: Array, rng: Generator) -> tuple[Tensor, ...]:
    """Swap the colours of a batch, and mirror and transpose it, at random.

    Each view is also shifted, and some get another's background. Otherwise the network learns to
    know a point by its place in the crop, or by what is behind it.
    """
    levels, mask, cells = batch["levels"].copy(), batch["mask"].copy(), batch["cells"].copy()
    for n, view in np.ndindex(levels.shape[:2]):
        if view == 1 and rng.random() < 0.7:
            other = batch["levels"][n - 1, view][:, ::-1]
            behind = np.roll(other, CELLS // 2, axis=1)
            near = cv2.dilate(mask[n, view], np.ones((2, 2), np.uint8))[..., None] > 64
            levels[n, view] = np.where(near, levels[n, view], behind)
        shift = rng.integers(-_SHIFT, _SHIFT + 1, 2)
        for planes in (levels, mask):
            planes[n, view] = np.roll(planes[n, view], shift[::-1], axis=(0, 1))
        cells[n, view] += shift
    order = 3 * np.arange(4).reshape(2, 2, 1) + rng.permutation(3)
    for axis in (0, 1):
        if rng.random() < 0.5:
            levels, mask = np.flip(levels, 3 - axis), np.flip(mask, 3 - axis)
            order, cells[..., axis] = np.flip(order, 1 - axis), CELLS - 1 - cells[..., axis]
    if rng.random() < 0.5:
        levels, mask, order = levels.swapaxes(2, 3), mask.swapaxes(2, 3), order.swapaxes(0, 1)
        cells = cells[..., ::-1]
    levels = levels[..., np.r_[order.ravel(), 12]]
    picks = np.r_[: _QUERIES // 2, _QUERIES // 2 + rng.permutation(POINTS - _QUERIES // 2)][
        :_QUERIES
    ]
    arrays = levels, mask, cells[:, :, picks], batch["is_visible"][:, :, picks]
    return tuple(torch.from_numpy(np.ascontiguousarray(each)) for each in arrays)


def _losses(network: Embedding, batch: tuple[Tensor, ...]) -> dict[str, Tensor]:
    """Score the masks, and the finding of each point in the next view, near its true place."""
    levels, mask, cells, is_visible = batch
    output = network(levels.flatten(0, 1).float().permute(0, 3, 1, 2))
    body = functional.binary_cross_entropy_with_logits(
        output[:, 0], mask.flatten(0, 1) / 255, pos_weight=torch.tensor(2.0)
    )
    vectors, places = output[:, 1:], cells.flatten(0, 1)
    vectors = vectors * (vectors.square().sum(1, keepdim=True) + 1e-6).rsqrt()
    lookup = places[:, None] * (2 / (CELLS - 1)) - 1
    queries = functional.grid_sample(vectors, lookup, align_corners=True)[:, :, 0].transpose(1, 2)
    queries = functional.normalize(queries, dim=2).unflatten(0, (-1, _VIEWS)).roll(1, 1)
    logits = (_SHARPNESS * queries.flatten(0, 1)) @ vectors.flatten(2)
    # The tracker knows roughly where to look, so places far from that need not be told apart.
    corners = places + _WINDOW * (0.6 * torch.rand(places.shape) - 0.8)
    indices = corners.long().clamp(0, CELLS - _WINDOW)[..., None] + torch.arange(_WINDOW)
    logits = logits.gather(2, (CELLS * indices[:, :, 1, :, None] + indices[:, :, :1]).flatten(2))
    across, down = (-((indices - places[..., None]) ** 2) / 1.5).softmax(3).unbind(2)
    errors = functional.cross_entropy(
        logits.flatten(0, 1),
        (down[..., None] * across[..., None, :]).flatten(2).flatten(0, 1),
        reduction="none",
    ).view(len(places), -1)
    is_inside = ((cells > 1) & (cells < CELLS - 2)).all(3)
    counts = is_inside * (0.15 + 0.85 * is_visible)
    counts = (counts * counts.roll(1, 1)).flatten(0, 1)
    return {"match": (errors * counts).sum() / counts.sum(), "body": body}


def train(files: list[Path], steps: int, network: Embedding) -> Embedding:
    """Train a network on some files of samples."""
    rng = np.random.default_rng(steps)
    tables = [np.load(file, mmap_mode="r") for file in files]

    def next_losses() -> dict[str, Tensor]:
        table = tables[rng.integers(len(tables))]
        return _losses(network, _augmented(table[rng.integers(len(table), size=_BATCH)], rng))

    optimise(network, next_losses, {"match": 1, "body": 8}, steps, 8e-3)
    return network
