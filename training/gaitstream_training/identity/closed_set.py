"""The closed-set LSTM of Peinado-Contreras and Munoz-Organero (doi:10.3390/s20236900).

The layers are theirs. Departures: gravity is estimated without looking ahead and the input is compressed (see
`vertical_motion`); the gates start with long memories and the learning rate follows one cycle, which reaches
their accuracy in a fraction of their 75 epochs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn.functional import cross_entropy

from gaitstream.dsp.body import vertical_motion
from gaitstream.gait.window import CONTEXT_TICKS
from gaitstream_training.fitting.loop import Optimiser, epochs, train_network
from gaitstream_training.fitting.sampler import Span

UNITS = 100
EPOCHS = 14
BATCH = 32
MIN_STEPS, MAX_STEPS = 150, 6000
_HALF_WINDOW_TICKS = 150


class Windows(NamedTuple):
    """The paper's windows, which overlap by half: (n, 150, 2), and for each the index of its span."""

    inputs: NDArray[np.float32]
    span: NDArray[np.intp]


class ClosedSet(nn.Module):
    """Two LSTM layers of 100 and dense layers of 100 and 90. `channels` chooses among the two sensors."""

    def __init__(self, people: int, channels: Sequence[int] = (0, 1)) -> None:
        super().__init__()
        self.channels = list(channels)
        self.lstm = nn.LSTM(len(channels), UNITS, num_layers=2, batch_first=True)
        self.dense = nn.Sequential(
            nn.Linear(UNITS, 100), nn.ReLU(), nn.Linear(100, 90), nn.ReLU(), nn.Linear(90, people)
        )
        with torch.no_grad():
            self.lstm.get_parameter("weight_ih_l0").normal_(0, 0.7)
            self.lstm.get_parameter("weight_ih_l1").normal_(0, 0.2)
            # Tallec and Ollivier's initialisation (arXiv:1804.11188): the first layer remembers part of a
            # step, and the second the whole window.
            for layer, longest in enumerate((10, 150)):
                bias = self.lstm.get_parameter(f"bias_ih_l{layer}")
                bias[UNITS : 2 * UNITS] = torch.empty(UNITS).uniform_(1, longest).log()
                bias[:UNITS] = -bias[UNITS : 2 * UNITS]

    def logits(self, windows: Tensor) -> Tensor:
        """Before the softmax."""
        return self.dense(self.lstm(windows[:, :, self.channels])[0][:, -1])

    def forward(self, windows: Tensor) -> Tensor:
        return self.logits(windows).softmax(1)


def paper_windows(spans: Sequence[Span]) -> Windows:
    """Every window of the spans."""
    places = [
        (i, end)
        for i, span in enumerate(spans)
        for end in range(CONTEXT_TICKS, len(span.signal) + 1, _HALF_WINDOW_TICKS)
    ]
    inputs = [vertical_motion(spans[i].signal[end - CONTEXT_TICKS : end]) for i, end in places]
    return Windows(np.concatenate(inputs), np.array([i for i, _ in places]))


def fit_closed_set(
    inputs: NDArray[np.float32],
    people: NDArray[np.intp],
    seed: int,
    channels: Sequence[int] = (0, 1),
    drop_gyro: float = 0.0,
) -> ClosedSet:
    """Fit to windows and the number of each one's person. A share `drop_gyro` is shown without rotation."""
    torch.manual_seed(seed)
    network = ClosedSet(int(people.max()) + 1, channels)
    windows, targets = torch.from_numpy(inputs), torch.from_numpy(people)

    def loss(rows: Tensor) -> Tensor:
        batch = windows[rows]
        batch[torch.rand(BATCH) < drop_gyro, :, 1] = 0
        return cross_entropy(network.logits(batch), targets[rows], label_smoothing=0.05)

    steps = min(max(EPOCHS * len(inputs) // BATCH, MIN_STEPS), MAX_STEPS)
    train_network(network, loss, epochs(len(inputs), BATCH), steps, "Fitting the closed set", Optimiser(8e-3))
    return network
