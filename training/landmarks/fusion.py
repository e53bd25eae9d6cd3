"""The fusion network in torch, and its training."""

from copy import deepcopy
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from trackkit.trackers.landmarks.fusion import FACTS, GATE_GAIN, MAPS
from trackkit.trackers.landmarks.windows import WINDOW
from trackkit.types import Array
from training.landmarks.runs import MAP_UNIT
from training.layers import layer, optimise

_BATCH = 128
_TRAINED_SHARE, _FIRST_SHARE = 0.8, 0.5
_NEAR = 3.2  # Cells. A place this near the truth is nearly as good as the right one.
_EMBEDDED = slice(0, 4), slice(6, 7)  # The maps of the similarities, and of the body.
# What it believes before any training: the anchors, the body, the flow and the shape.
_FIRST_GATES = (0.15, 0, 0, 0, 0.8, 0.25, 0.05, 0.25, 0, 0.1, 0.9, 0, 0, 0.8, 0.1, 0, 0, 0, -0.1)


class Fusion(nn.Module):
    """The layers of `landmarks.fusion`."""

    def __init__(self) -> None:
        super().__init__()
        self.facts, self.shift = layer(FACTS, 32, 1), nn.Conv2d(32, 16, 1)
        self.maps, self.halve = nn.Conv2d(MAPS, 16, 1), layer(16, 24, stride=2)
        self.around, self.context = layer(24, 24, dilation=2), layer(80, 64, 1)
        self.spread, self.lift, self.mix = (
            nn.Conv2d(64, 24, 1),
            layer(24, 16, 1),
            nn.Conv2d(16, 16, 1),
        )
        self.cells, self.gates = nn.Conv2d(16, 1, 1), nn.Conv2d(64, MAPS, 1)
        self.judge = nn.Conv2d(64, 2, 1)
        for last in (self.cells, self.gates, self.judge):
            nn.init.zeros_(last.weight)
        self.gates.bias.data, self.judge.bias.data = (
            torch.tensor(_FIRST_GATES),
            torch.tensor([3.0, 2]),
        )

    def forward(self, maps: Tensor, facts: Tensor) -> tuple[Tensor, Tensor]:
        """Return the (N, cells) log odds of each place, and the (N,) log odds that it shows."""
        known = self.facts(facts[..., None, None]).relu_()
        fine = (self.maps(maps) + self.shift(known)).relu_()
        coarse = self.halve(fine).relu_()
        coarse = (coarse + self.around(coarse)).relu_()
        pooled = coarse.mean((2, 3), keepdim=True), functional.adaptive_max_pool2d(coarse, 1)
        context = self.context(torch.cat([*pooled, known], 1)).relu_()
        coarse = (coarse + self.spread(context)).relu_()
        fine = (fine + functional.interpolate(self.lift(coarse), scale_factor=2.0)).relu_()
        gates = GATE_GAIN * self.gates(context)[..., 0]
        believed = maps.permute(0, 2, 3, 1).flatten(1, 2) @ gates
        beyond, shows = self.judge(context).flatten(1).unbind(1)
        own = self.cells(self.mix(fine).relu_()).flatten(1)
        return own + believed[..., 0] - beyond[:, None], shows


def tempered(network: Fusion) -> Fusion:
    """Return a copy that is drawn back towards what it believed before any training.

    Generated bodies return to their first pose more than real ones do, so the trained network gives
    up a good track too readily. The two shares were chosen on the real clips.
    """
    network = deepcopy(network)
    with torch.no_grad():
        for values in (*network.gates.parameters(), *network.cells.parameters()):
            values *= _TRAINED_SHARE
        network.gates.bias += _FIRST_SHARE * torch.tensor(_FIRST_GATES)
    return network


def _spoiled(maps: Array, rng: Generator) -> Array:
    """Blend other samples' maps into some of the embedding's.

    The embedding was trained on scenes like these, and is less reliable on real ones.
    """
    for channels in _EMBEDDED:
        shares = (rng.random(len(maps)) * 1.6 - 0.7).clip(0).astype("f4")[:, None, None, None]
        own = maps[..., channels].astype("f4")
        maps[..., channels] = own + shares * (np.roll(own, 1, axis=0) - own)
    return maps


def _losses(network: Fusion, batch: Array, rng: Generator) -> dict[str, Tensor]:
    """Score a batch, after it is mirrored and transposed at random."""
    maps, cell = _spoiled(batch["maps"], rng), batch["cell"].copy()
    for axis in (0, 1):
        if rng.random() < 0.5:
            maps, cell[:, axis] = np.flip(maps, 2 - axis), WINDOW - 1 - cell[:, axis]
    if rng.random() < 0.5:
        maps, cell = maps.swapaxes(1, 2), cell[:, ::-1]
    maps, cell, facts, is_visible = (
        torch.from_numpy(np.ascontiguousarray(each)).float()
        for each in (maps, cell, batch["facts"], batch["is_visible"])
    )
    log_odds, shows = network(maps.mul_(MAP_UNIT).permute(0, 3, 1, 2), facts)
    logs = functional.pad(log_odds, (0, 1)).log_softmax(1)
    across, down = (torch.arange(WINDOW) - cell[..., None]).square().unbind(1)
    squares = (down[..., None] + across[:, None]).flatten(1)
    is_inside = squares.amin(1) < 1
    exact = ((-squares / 0.6).clamp(min=-30).softmax(1) * logs[:, :-1]).sum(1)
    near = (logs[:, :-1] - 30 * (squares > _NEAR**2)).logsumexp(1)
    return {
        "exact": -torch.where(is_inside, exact, logs[:, -1]).mean(),
        "near": -torch.where(is_inside, near, logs[:, -1]).mean(),
        "shows": functional.binary_cross_entropy_with_logits(shows, is_visible),
    }


def train(files: list[Path], steps: int, network: Fusion) -> Fusion:
    """Train a network further on some files of samples."""
    rng, samples = np.random.default_rng(0), np.concatenate([np.load(file) for file in files])

    def next_losses() -> dict[str, Tensor]:
        return _losses(network, samples[rng.integers(len(samples), size=_BATCH)], rng)

    optimise(network, next_losses, {"exact": 0.5, "near": 1, "shows": 0.3}, steps, 8e-3)
    return network
