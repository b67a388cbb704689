"""Networks a and b of Casado et al. (tables 1 and 2), and their training.

The tables give pooling a stride of 1, but their sizes and parameter counts need 2. The paper names no
optimiser, so Adam is used with its defaults. It trains for 64 epochs; here a set of more than about 9,000
windows gets fewer, down to 32, which keeps the whole comparison to minutes.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from gaitstream.dsp.dtw import Series
from gaitstream.gait.window import WINDOW_TICKS
from gaitstream_training.fitting.loop import Optimiser, epochs, train_network
from gaitstream_training.walking.casado.windows import Flags

PARAMETERS = {"a": 158_176, "b": 627_894}
EPOCHS = 64
MAX_WINDOWS_SEEN = 600_000
BATCH = 128
DROPOUT = 0.2
ADAM = Optimiser(1e-3, one_cycle=False, weight_decay=0, max_gradient=None, half_precision=False)


@dataclass(frozen=True)
class Network:
    """A trained network that answers as a scikit-learn classifier does."""

    layers: nn.Module

    def predict_proba(self, windows: Series) -> NDArray[np.float32]:
        """(n, 2): not walking, walking."""
        with torch.no_grad():
            return torch.cat([self.layers(part) for part in torch.from_numpy(windows).split(BATCH)]).numpy()


def build(architecture: str) -> nn.Sequential:
    """An untrained network from (n, 250) to two logits."""
    # Convolutions of height 1 with the channels last train a third faster than Conv1d. Pooling before
    # the ReLU gives the same values as after it, from half as many.
    convolution, pool = partial(nn.Conv2d, kernel_size=(1, 3)), partial(nn.MaxPool2d, (1, 2))
    if architecture == "a":
        front = [convolution(1, 10), nn.ReLU(), convolution(10, 10), pool(), nn.ReLU(), nn.Dropout(DROPOUT)]
        flat, hidden = 1230, 128
    else:
        front = [convolution(1, 5), pool(), nn.ReLU(), convolution(5, 10), pool(), nn.ReLU()]
        flat, hidden = 610, 1024
    back = [nn.Flatten(), nn.Linear(flat, hidden), nn.ReLU(), nn.Dropout(DROPOUT), nn.Linear(hidden, 2)]
    network = nn.Sequential(nn.Unflatten(1, (1, 1, WINDOW_TICKS)), *front, *back)
    assert sum(weights.numel() for weights in network.parameters()) == PARAMETERS[architecture]
    return network.to(memory_format=torch.channels_last)  # type: ignore[call-overload]


def fit_network(architecture: str, windows: Series, walking: Flags, seed: int) -> Network:
    """Train on (n, 250) windows of one signal."""
    torch.manual_seed(seed)
    network = build(architecture)
    inputs, targets = torch.from_numpy(windows), torch.from_numpy(walking).long()

    def loss(rows: torch.Tensor) -> torch.Tensor:
        return nn.functional.cross_entropy(network(inputs[rows]), targets[rows])

    steps = min(EPOCHS, MAX_WINDOWS_SEEN // len(windows)) * math.ceil(len(windows) / BATCH)
    train_network(network, loss, epochs(len(windows), BATCH), steps, f"Training CNN {architecture}", ADAM)
    return Network(network.append(nn.Softmax(dim=1)).eval())
