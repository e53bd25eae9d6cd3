"""What the torch networks share: their layers, their export, and the loop that trains them."""

import time
from collections.abc import Callable, Mapping

import numpy as np
import torch
from torch import Tensor, nn

from trackkit.types import Array


def layer(
    inputs: int, outputs: int, side: int = 3, stride: int = 1, dilation: int = 1
) -> nn.Module:
    """Make a convolution with batch normalisation."""
    convolution = nn.Conv2d(
        inputs, outputs, side, stride, dilation * (side // 2), dilation, bias=False
    )
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs))


def exported(network: nn.Module) -> dict[str, Array]:
    """Return the layers for `appearance.convolution`, with the normalisation folded in."""
    arrays = {}
    for name, child in network.eval().named_children():
        if isinstance(child, nn.Sequential):
            child = nn.utils.fuse_conv_bn_eval(*child)
        arrays[name] = child.weight.detach().permute(2, 3, 1, 0).contiguous().numpy()
        arrays[f"{name}_bias"] = child.bias.detach().numpy()
    return arrays


def optimise(
    network: nn.Module,
    next_losses: Callable[[], dict[str, Tensor]],
    weights: Mapping[str, float],
    steps: int,
    rate: float,
) -> None:
    """Minimise a weighted sum of each batch's losses, by AdamW with one cycle of the rate."""
    network.to(memory_format=torch.channels_last).train()
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, rate, steps, pct_start=0.08, anneal_strategy="linear"
    )
    totals, began = np.zeros(len(weights)), time.perf_counter()
    for step in range(1, steps + 1):
        parts = next_losses()
        optimiser.zero_grad()
        sum(weights[name] * part for name, part in parts.items()).backward()
        nn.utils.clip_grad_norm_(network.parameters(), 5)
        optimiser.step()
        schedule.step()
        totals += [part.item() for part in parts.values()]
        if step % 200 == 0:
            seconds = time.perf_counter() - began
            print(f"step {step}, {seconds:.0f} s: {(totals / 200).round(4)}", flush=True)
            totals[:] = 0
