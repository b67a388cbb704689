"""The classifiers of Lopez-Nava et al. (doi:10.3390/s20174756), each of which judges one step.

An entropy-split CART tree stands in for C4.5. The image network has the paper's layers, with widths of our
own and batch normalisation, and trains for fewer than its 30 epochs.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy

from gaitstream.dsp.gaf import IMAGE_PX, Floats, step_features, step_image
from gaitstream_training.activity.steps import Step
from gaitstream_training.fitting.export import export_classifier, export_network
from gaitstream_training.fitting.loop import Optimiser, epochs, train_network
from gaitstream_training.walking.casado.classifiers import fit_classifier

SHALLOW = {"bayes": "bayes", "tree": "tree", "svm": "rbf-svm", "knn": "knn"}
GAF = "gaf"
EPOCHS = 12
BATCH = 64


class ImageNetwork(nn.Module):
    """Five convolutions, three 2 × 2 poolings and two dense layers."""

    def __init__(self, classes: int) -> None:
        super().__init__()

        def convolution(inputs: int, outputs: int) -> nn.Sequential:
            return nn.Sequential(nn.Conv2d(inputs, outputs, 3, padding=1), nn.BatchNorm2d(outputs), nn.ReLU())

        self.logits = nn.Sequential(
            *(convolution(3, 16), nn.MaxPool2d(2)),
            *(convolution(16, 16), convolution(16, 32), nn.MaxPool2d(2)),
            *(convolution(32, 32), convolution(32, 32), nn.MaxPool2d(2)),
            *(nn.Flatten(), nn.Dropout(0.3), nn.Linear(32 * (IMAGE_PX // 8) ** 2, 64), nn.ReLU()),
            nn.Linear(64, classes),
        )

    def forward(self, images: Tensor) -> Tensor:
        return self.logits(images).softmax(1)


def describe(name: str, steps: Sequence[Step]) -> Floats:
    """The input of a method, for each step."""
    return np.array([(step_image if name == GAF else step_features)(step.segment) for step in steps])


def fit_on_steps(
    name: str, steps: Sequence[Step], labels: Sequence[str], seed: int, columns: Sequence[int] | None = None
) -> bytes:
    """A method as ONNX, whose last output is the probability of each label. `columns` picks features."""
    inputs, targets = describe(name, steps), np.array([labels.index(step.activity) for step in steps])
    if name != GAF:
        inputs = inputs if columns is None else inputs[:, columns]
        people = np.array([step.person for step in steps])
        return export_classifier(fit_classifier(SHALLOW[name], inputs, targets, people, seed), inputs)
    torch.manual_seed(seed)
    network, images, classes = ImageNetwork(len(labels)), torch.from_numpy(inputs), torch.from_numpy(targets)

    def loss(rows: Tensor) -> Tensor:
        batch = images[rows].contiguous(memory_format=torch.channels_last)
        return cross_entropy(network.logits(batch).float(), classes[rows])

    count = max(EPOCHS * len(inputs) // BATCH, 40)
    train_network(network, loss, epochs(len(inputs), BATCH), count, "Fitting the image network", Optimiser())
    return export_network(network, inputs)
