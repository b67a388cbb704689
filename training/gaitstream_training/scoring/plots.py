"""Bland-Altman plots."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure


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
