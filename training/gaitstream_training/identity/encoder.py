"""The open-set encoder: `Features`, projected so that what varies within a walker counts for little.

The projection is a discriminant with a closed form. A few hundred people are too few for a network to do
better on new ones. It keeps many directions, since new people differ in ways that these do not.
"""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.sparse import csr_array
from torch import Tensor, nn
from torch.nn.functional import pad

from gaitstream.dsp.body import Floats
from gaitstream_training.identity.features import Features
from gaitstream_training.identity.walks import Walks, walker_of

KEPT, SIDED = 320, 192
"""Numbers of a vector: first those that a mirror keeps, then those whose sign it changes."""
_REVISIT_WEIGHT = 1.5
_SHRINKAGE = 0.05


class Projection(nn.Module):
    """Some of the features, less their centre, to `size` numbers. With too few features the rest are zero."""

    def __init__(self, columns: NDArray[np.intp], centre: Floats, weights: Floats, size: int) -> None:
        super().__init__()
        self.columns, self.weights = torch.from_numpy(columns), torch.from_numpy(weights.astype(np.float32))
        self.offset, self.missing = torch.from_numpy(centre) @ self.weights, size - weights.shape[1]

    def forward(self, features: Tensor) -> Tensor:
        projected = features.index_select(1, self.columns) @ self.weights - self.offset
        return pad(projected, (0, self.missing)) if self.missing else projected


class View(nn.Module):
    """Both sorts of feature to one vector, for a phone with a gyroscope or one without."""

    def __init__(self, walks: Walks, rows: NDArray[np.bool_], use_gyro: bool) -> None:
        super().__init__()
        rotating = rows & np.array([bool(span.has_gyro) for span in walks.spans])
        rows = rotating if use_gyro and rotating.any() else rows
        spans = [walks.spans[row] for row in np.flatnonzero(rows)]
        walkers = [walker_of(span) for span in spans]
        sides = [f"{walker_of(span)} {span.recording.side}" for span in spans]
        recordings = [f"{walker_of(span)} {span.recording.name}" for span in spans]
        kept, flipped = (sort[rows, int(use_gyro)] for sort in (walks.kept, walks.flipped))
        self.kept = _discriminant(kept, kept.mean(axis=0), walkers, recordings, KEPT)
        # Each walk stands for its mirror image too, so these have no mean, whichever pocket a source chose.
        self.flipped = _discriminant(flipped, np.zeros_like(flipped[0]), sides, recordings, SIDED)

    def forward(self, kept: Tensor, flipped: Tensor) -> Tensor:
        return torch.cat([self.kept(kept), self.flipped(flipped)], 1)


class Encoder(nn.Module):
    """`body_motion` to a vector, fitted to all of the walks."""

    def __init__(self, walks: Walks) -> None:
        super().__init__()
        self.features, everybody = Features(), np.ones(len(walks.spans), bool)
        self.plain, self.rotating = View(walks, everybody, False), View(walks, everybody, True)

    def forward(self, motion: Tensor) -> Tensor:
        sorts = self.features(motion)
        has_gyro = motion[:, 4:7].abs().sum((1, 2))[:, None] > 0
        return torch.where(has_gyro, self.rotating(*sorts), self.plain(*sorts))


def group_means(rows: Floats, groups: Sequence[str]) -> tuple[Floats, NDArray[np.intp]]:
    """The mean of each group in order of name, and for each row the number of its group."""
    _, numbers, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    shares = (1 / sizes[numbers]).astype(np.float32)
    return csr_array((shares, (numbers, np.arange(len(rows))))) @ rows, numbers


def _discriminant(
    features: Floats, centre: Floats, walkers: Sequence[str], recordings: Sequence[str], size: int
) -> Projection:
    # Some products are always zero or the same as another, and without a gyroscope most are.
    columns = np.sort(np.unique(np.abs(features[:: len(features) // 50 + 1]).round(5), True, axis=1)[1])
    columns = columns[features[:, columns].std(axis=0) > 1e-5]
    centred = features[:, columns] - centre[columns]
    scales = (np.sqrt((centred**2).mean(axis=0)) + 1e-3) ** -0.5
    centred *= scales
    means, numbers = group_means(centred, walkers)
    within = centred - means[numbers]
    # How one recording differs from a walker's others is what a later visit will be like.
    revisits = group_means(within, recordings)[0]
    revisits = revisits[np.abs(revisits).sum(axis=1) > 1e-3]
    total = _scatter(centred)
    # With the total among it, no direction in which these people happen to differ can outweigh the rest.
    noise = _scatter(within) + _REVISIT_WEIGHT * _scatter(revisits) + total
    noise += _SHRINKAGE * noise.diagonal().mean() * torch.eye(len(noise))
    whitening = torch.linalg.inv(torch.linalg.cholesky(noise)).T
    directions = whitening @ torch.linalg.eigh(whitening.T @ total @ whitening)[1].flip(1)[:, :size]
    return Projection(columns, centre[columns], directions.numpy() * scales[:, None], size)


def _scatter(rows: Floats) -> Tensor:
    # In torch, which training holds to one thread: a template is tied to every bit of the weights.
    values = torch.from_numpy(rows)
    return (values.T @ values).double() / max(len(rows), 1)
