"""Confusion matrices and Bland-Altman plots."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray


def confusion(
    path: Path, title: str, truths: Sequence[str], answers: Sequence[str], counts: NDArray[np.int64]
) -> None:
    """Counts of windows, shaded by their share of each true class."""
    figure = Figure((2.2 + 0.95 * len(answers), 1.4 + 0.7 * len(truths)), layout="constrained")
    axes = figure.subplots()
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (row, column), count in np.ndenumerate(counts):
        colour = "white" if shares[row, column] > 0.5 else "black"
        axes.text(
            column,
            row,
            f"{shares[row, column]:.1%}\n{count:,}",
            ha="center",
            va="center",
            color=colour,
            size=9,
        )
    axes.set_xticks(range(len(answers)), answers)
    axes.set_yticks(range(len(truths)), truths)
    axes.set(title=title, xlabel="Reported", ylabel="True")
    figure.savefig(path, dpi=90)


def bland_altman(path: Path, quantity: str, pairs: Mapping[str, Sequence[tuple[float, float]]]) -> None:
    """Estimate less truth against their mean, by source, with the bias and the 95% limits of agreement."""
    figure = Figure((7, 4), layout="constrained")
    axes = figure.subplots()
    errors = np.array([estimate - truth for source in pairs.values() for truth, estimate in source])
    size, alpha = (18, 0.8) if len(errors) < 500 else (7, 0.4)
    for name, source in pairs.items():
        truth, estimate = np.array(source).T
        axes.scatter((truth + estimate) / 2, estimate - truth, size, alpha=alpha, label=name, linewidths=0)
    for spread, label in ((1.96, "upper limit"), (0.0, "bias"), (-1.96, "lower limit")):
        level = errors.mean() + spread * errors.std()
        axes.axhline(level, color="black", linewidth=0.8, linestyle="--" if spread else "-")
        axes.text(
            1.01, level, f"{label}\n{level:+.2f}", transform=axes.get_yaxis_transform(), va="center", size=8
        )
    axes.set(xlabel=f"Mean of true and estimated {quantity}", ylabel=f"Estimated less true {quantity}")
    axes.legend(fontsize=8, markerscale=1.5)
    figure.savefig(path, dpi=90)
