"""The training loop of every network, and the building blocks that ours share."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from gaitstream_training.progress import track

Batch = TypeVar("Batch")


class Optimiser(NamedTuple):
    """Settings of AdamW. With `one_cycle`, the learning rate rises to `rate` and falls again."""

    rate: float = 4e-3
    one_cycle: bool = True
    weight_decay: float = 0.05
    max_gradient: float | None = 1.0
    half_precision: bool = True


def train_network(
    network: nn.Module,
    loss: Callable[[Batch], Tensor],
    batches: Iterator[Batch],
    steps: int,
    description: str,
    settings: Optimiser,
) -> None:
    """Minimise the loss over `steps` batches, and leave the network in evaluation mode."""
    rate = settings.rate
    adam = torch.optim.AdamW(network.parameters(), rate, weight_decay=settings.weight_decay, fused=True)
    cycle = (
        torch.optim.lr_scheduler.OneCycleLR(adam, rate, steps, pct_start=0.15) if settings.one_cycle else None
    )
    # Twice as fast on processors that have it, and far slower elsewhere.
    half_precision = settings.half_precision and torch.cpu._is_avx512_bf16_supported()
    network.train()
    for _ in track(range(steps), description):
        with torch.autocast("cpu", torch.bfloat16, enabled=half_precision):
            value = loss(next(batches))
        adam.zero_grad()
        value.backward()
        if settings.max_gradient:
            nn.utils.clip_grad_norm_(network.parameters(), settings.max_gradient)
        adam.step()
        if cycle:
            cycle.step()
    network.eval()


def epochs(count: int, batch_size: int) -> Iterator[Tensor]:
    """Endless batches of row numbers, passing over all `count` rows in a new order each time."""
    while True:
        rows = torch.randperm(count)
        # The last batch is filled up, since batch normalisation learns badly from a small one.
        yield from rows[torch.arange(count + -count % batch_size) % count].split(batch_size)


def redrawn(chances: Tensor, batch_size: int) -> Iterator[Tensor]:
    """One pass over all rows, then endless batches drawn by `chances`, which the caller may keep changing."""
    yield from islice(epochs(len(chances), batch_size), len(chances) // batch_size)
    while True:
        yield from torch.multinomial(chances, batch_size * 100, replacement=True).split(batch_size)


def constant(values: object) -> Tensor:
    """Numbers of a network that are not fitted."""
    return torch.from_numpy(np.ascontiguousarray(values, np.float32))


def convolution(inputs: int, outputs: int, width: int, stride: int) -> nn.Sequential:
    """Over time, with batch normalisation and ReLU, of (batch, inputs, 1, time)."""
    # As images one pixel high: both torch and onnxruntime have faster kernels for those.
    layer = nn.Conv2d(inputs, outputs, (1, width), (1, stride), (0, width // 2), bias=False)
    layer.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    return nn.Sequential(layer, nn.BatchNorm2d(outputs), nn.ReLU())
