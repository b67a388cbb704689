"""The training loop and building block that the activity and identity networks share."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from gaitstream_training.progress import track


def convolution(inputs: int, outputs: int, width: int, stride: int) -> nn.Sequential:
    """A 1-D convolution with batch normalisation and ReLU."""
    layer = nn.Conv1d(inputs, outputs, width, stride, width // 2, bias=False)
    return nn.Sequential(layer, nn.BatchNorm1d(outputs), nn.ReLU())


def turned_about(motion: Tensor) -> Tensor:
    """`body_motion` with forward and backward exchanged, which its sign rule cannot always tell apart."""
    return motion * torch.tensor([-1.0, -1, 1, 1, -1, -1, 1, 1])[:, None]


def descend(
    network: nn.Module, next_loss: Callable[[], Tensor], steps: int, description: str, rate: float = 4e-3
) -> None:
    """Minimise with AdamW over one cycle of the learning rate, and leave the network in evaluation mode."""
    optimiser = torch.optim.AdamW(network.parameters(), rate, weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, total_steps=steps, pct_start=0.15)
    half_precision = torch.cpu._is_avx512_bf16_supported()  # faster there, and far slower elsewhere
    network.train()
    for _ in track(range(steps), description):
        with torch.autocast("cpu", torch.bfloat16, enabled=half_precision):
            loss = next_loss()
        optimiser.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        schedule.step()
    network.eval()
