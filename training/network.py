"""The network in torch, its loss, and its training. `default/network.py` runs it without torch."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from trackkit.trackers.default.appearance import GRID
from trackkit.trackers.default.cues import COARSE_CUES, FINE_CUES
from trackkit.trackers.default.network import CELLS, EDGE_PRIOR_SD, LOG_ERROR_OFFSET, STRIDE
from trackkit.types import Array
from training.layers import exported, layer, optimise

_BATCH = 48
_LEARNING_RATE = 5e-3
_LOSS_WEIGHTS = {"centre": 1, "edges": 2, "box": 25, "errors": 1, "inside": 20}
_BRIGHTNESS = FINE_CUES.index("brightness")
_INPUTS = 16 * len(FINE_CUES) + 4 * len(COARSE_CUES)
_HAS_BFLOAT16 = torch.cpu._is_avx512_bf16_supported()
_POINTS = (torch.arange(CELLS) + 0.5) * STRIDE


class Network(nn.Module):
    """A small U-Net. It takes (N, channels, 20, 20) cues, with a cell's pixels as channels."""

    mean: Tensor
    scale: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(_INPUTS, 1, 1))
        self.register_buffer("scale", torch.ones(_INPUTS, 1, 1))
        self.stem, self.mix, self.near = layer(_INPUTS, 48, 1), layer(48, 32, 1), layer(32, 32)
        self.down, self.middle = layer(32, 48, stride=2), layer(48, 48)
        self.far, self.context = layer(48, 48, dilation=2), nn.Conv2d(96, 48, 1)
        self.up, self.merge, self.head = layer(48, 32, 1), layer(32, 32), nn.Conv2d(32, 14, 1)
        self.head.weight.data *= 0.1
        self.head.bias.data[0] = -4

    def forward(self, cues: Tensor) -> Tensor:
        """Return (N, 14, 20, 20), as `default.network.run_network` describes it."""
        x = self.mix(self.stem(cues.sub_(self.mean).mul_(self.scale)).relu_()).relu_()
        fine = (x + self.near(x)).relu_()
        x = self.down(fine).relu_()
        x = (x + self.middle(x)).relu_()
        pooled = torch.cat([x.mean((2, 3), keepdim=True), x.amax((2, 3), keepdim=True)], 1)
        x = (x + self.far(x) + self.context(pooled)).relu_()
        x = (fine + functional.interpolate(self.up(x), scale_factor=2.0)).relu_()
        return self.head(self.merge(x).relu_())

    def arrays(self) -> dict[str, Array]:
        """Return each layer's (rows, columns, inputs, outputs) weights and its bias.

        The scaling of the input and the batch normalisation are folded into them.
        """
        arrays, scale, mean = exported(self), self.scale.numpy()[:, 0], self.mean.numpy()[:, 0, 0]
        arrays["stem"] = arrays["stem"] * scale
        arrays["stem_bias"] = arrays["stem_bias"] - mean @ arrays["stem"][0, 0]
        return arrays


def as_input(samples: Array | dict[str, Array]) -> Tensor:
    """Arrange the cue maps of some samples as the network takes them."""
    count = len(samples["box"])
    # The pixels of one row of a cell are moved together, as one wider integer.
    parts = [
        np.ascontiguousarray(samples[name])
        .view(row)
        .reshape(count, -1, CELLS, side, CELLS)
        .transpose(0, 2, 4, 1, 3)
        .copy()
        .reshape(count, CELLS, CELLS, -1)
        .view(np.uint8)
        for name, side, row in (("fine", 4, np.uint32), ("coarse", 2, np.uint16))
    ]
    return torch.from_numpy(np.concatenate(parts, 3)).float().permute(0, 3, 1, 2)


def _augmented(samples: Array, rng: np.random.Generator) -> dict[str, Array]:
    """Mirror and transpose a batch at random, and invert the brightness of half of it."""
    fine, coarse, box, size = (samples[name] for name in ("fine", "coarse", "box", "size"))
    fine[::2, _BRIGHTNESS] = 255 - fine[::2, _BRIGHTNESS]
    for axis in (0, 1):
        if rng.random() < 0.5:
            fine, coarse = np.flip(fine, 3 - axis), np.flip(coarse, 3 - axis)
            box[:, [axis, axis + 2]] = GRID - box[:, [axis + 2, axis]]
    if rng.random() < 0.5:
        fine, coarse = fine.swapaxes(2, 3), coarse.swapaxes(2, 3)
        box, size = box[:, [1, 0, 3, 2]], size[:, [1, 0]]
    return {"fine": fine, "coarse": coarse, "box": box.copy(), "size": size.copy()}


def losses(output: Tensor, box: Tensor, size: Tensor) -> dict[str, Tensor]:
    """Score the network's output against the (N, 4) true edges, on the grid.

    The centre is a choice among the cells and "absent", whose log odds are 0. Each edge is a soft
    argmax over the cells, with a Laplace error whose scale is predicted too. The true box must not
    choose those cells, or the network learns to read the answer from that choice.
    """
    centre, true_size = (box[:, :2] + box[:, 2:]) / 2, box[:, 2:] - box[:, :2]
    is_present = ((centre - GRID / 2).abs() < GRID / 2 - 2).all(1)
    logits = output[:, 0].flatten(1)
    log_total = functional.pad(logits, (0, 1)).logsumexp(1)
    output, box, size, centre, true_size = (
        t[is_present] for t in (output, box, size, centre, true_size)
    )
    offsets = _POINTS - centre[..., None]
    spread = (0.1 * true_size).clamp(2, 4)[..., None]
    bell = (-0.5 * (offsets / spread) ** 2).softmax(2)
    target = (bell[:, 1, :, None] * bell[:, 0, None]).flatten(1)
    where = (log_total.sum() - (target * logits[is_present]).sum()) / len(logits)

    # The edges are sought from the network's own peak, as they are in tracking.
    near = offsets.abs() < (0.35 * true_size[..., None]).clamp(min=STRIDE)
    peak = (
        output[:, 0]
        .masked_fill(~(near[:, 1, :, None] & near[:, 0, None]), -1e4)
        .flatten(1)
        .argmax(1)
    )
    from_peak = (
        _POINTS - _POINTS[torch.stack([peak % CELLS, peak // CELLS], 1)][..., None]
    ) / size[..., None]
    x, y = from_peak[:, 0, None], from_peak[:, 1, :, None]
    distances = torch.stack(
        [
            (x + 0.5) ** 2 + y**2,
            x**2 + (y + 0.5) ** 2,
            (x - 0.5) ** 2 + y**2,
            x**2 + (y - 0.5) ** 2,
        ],
        1,
    )
    attention = (output[:, 1:5] - distances / (2 * EDGE_PRIOR_SD**2)).flatten(2).softmax(2)
    points = torch.stack(torch.meshgrid(_POINTS, _POINTS, indexing="xy")).repeat(2, 1, 1).flatten(1)
    votes = points + STRIDE * output[:, 5:9].flatten(2)
    misses = (votes - box[..., None]) / true_size.clamp(min=6).repeat(1, 2)[..., None]
    errors = (attention * misses).sum(2).abs()
    on_edge = (1 - (points - box.clamp(2, GRID - 2)[..., None]).abs() / (1.25 * STRIDE)).clamp(
        min=0
    )
    log_error = (attention.detach() * output[:, 9:13].flatten(2)).sum(2) + LOG_ERROR_OFFSET
    within = ((true_size[..., None] / 2 - offsets.abs()) / STRIDE + 0.5).clamp(0, 1)
    inside = within[:, 1, :, None] * within[:, 0, None]
    return {
        "centre": where,
        "edges": -((attention * on_edge).sum(2) + 1e-3).log().mean(),
        "box": errors.clamp(max=0.7).mean(),
        "errors": (errors.detach() * (-log_error).exp() + log_error).mean(),
        "inside": functional.binary_cross_entropy_with_logits(output[:, 13] - 3, inside),
    }


def _losses_of(network: Network, batch: dict[str, Array]) -> dict[str, Tensor]:
    box, size = (torch.from_numpy(np.ascontiguousarray(batch[name])) for name in ("box", "size"))
    with torch.autocast("cpu", torch.bfloat16, _HAS_BFLOAT16):
        output = network(as_input(batch))
    return losses(output.float(), box, size)


def train(files: list[Path], steps: int, start: Network | None = None) -> Network:
    """Train on one core, from scratch or from `start`."""
    torch.manual_seed(0)
    torch.set_num_threads(1)
    rng = np.random.default_rng(0)
    tables = [np.load(file, mmap_mode="r").view(np.ndarray) for file in files]
    lengths = np.array([len(table) for table in tables])

    def draw(count: int) -> Array:
        chosen = [tables[n] for n in rng.choice(len(tables), count, p=lengths / lengths.sum())]
        batch = np.empty(count, tables[0].dtype)
        for row, table in zip(batch.view("u1").reshape(count, -1), chosen, strict=True):
            row[:] = table[rng.integers(len(table)) :][:1].view("u1")
        return batch

    cues, network = as_input(draw(1000)), start or Network()
    if not start:
        network.mean[:, 0, 0], network.scale[:, 0, 0] = (
            cues.mean((0, 2, 3)),
            1 / (cues.std((0, 2, 3)) + 5),
        )
    rate = _LEARNING_RATE * (0.7 if start else 1)
    optimise(
        network,
        lambda: _losses_of(network, _augmented(draw(_BATCH), rng)),
        _LOSS_WEIGHTS,
        steps,
        rate,
    )
    return network


def load_network(path: Path) -> Network:
    """Read a network that `train_to_file` saved."""
    network = Network()
    network.load_state_dict(torch.load(path, weights_only=True))
    return network


def train_to_file(files: list[Path], steps: int, start: Path | None, output: Path) -> None:
    """Train as `train` does and save the network, unless `output` is there already."""
    if not output.exists():
        torch.save(train(files, steps, start and load_network(start)).state_dict(), output)
