"""Figures from counts that are kept by person, and files, for evaluations and studies."""

from __future__ import annotations

import csv
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

Counts = NDArray[Any]

_DRAWS = 1000


def with_interval(by_person: Iterable[Counts], figure: Callable[[Counts], float]) -> str:
    """A percentage of the summed counts, with its 95% interval from resampling the people."""
    counts = np.array(list(by_person))
    if np.isnan(value := figure(counts.sum(axis=0))):
        return "–"
    bounds = interval(counts, figure)
    return f"{value:.1%} ({100 * bounds[0]:.1f}–{100 * bounds[1]:.1f})" if bounds else f"{value:.1%}"


def interval(counts: Counts, figure: Callable[[Counts], float]) -> tuple[float, float] | None:
    """The 95% interval of a figure, or None for one person.

    People are resampled: one's recordings are alike.
    """
    if len(counts) < 2:
        return None
    draws = np.random.default_rng(0).integers(len(counts), size=(_DRAWS, len(counts)))
    low, high = np.nanquantile([figure(counts[draw].sum(axis=0)) for draw in draws], [0.025, 0.975])
    return float(low), float(high)


def share(counts: Counts) -> float:
    """The first count over the second; NaN where there is nothing to take a share of."""
    return float(counts[0] / counts[1]) if counts[1] else np.nan


def confusion(truth: Sequence[int] | Counts, answers: Sequence[int] | Counts, size: int) -> Counts:
    """Counts with the true class down and the answer across."""
    cells = np.asarray(truth, np.intp) * size + np.asarray(answers, np.intp)
    return np.bincount(cells, minlength=size * size).reshape(size, size)


def f1_scores(matrix: Counts) -> Counts:
    """For each class of a `confusion`; NaN for one that never truly occurs."""
    true, answered = matrix.sum(axis=1), matrix.sum(axis=0)
    return np.where(true > 0, 2 * np.diag(matrix) / np.maximum(true + answered, 1), np.nan)


def macro_f1(matrix: Counts) -> float:
    """The mean F1 of the classes that truly occur."""
    return float(np.nanmean(f1_scores(matrix))) if matrix.any() else np.nan


def markdown(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """A table, padded so that it reads in a terminal too. No cell's text can end its cell or its row."""
    lines = [[" ".join(str(cell).split()).replace("|", r"\|") for cell in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def write_rows(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """A CSV file in which no text can be taken for a spreadsheet's formula."""

    def plain(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        lines = [rows[0], *(row.values() for row in rows)] if rows else []
        csv.writer(file).writerows(map(plain, line) for line in lines)


def plot_confusions(path: Path, matrices: Mapping[str, Counts], labels: Sequence[str]) -> None:
    """Confusion counts side by side, shaded by their share of the row."""
    figure = Figure(figsize=(4.6 * len(matrices), 3.8), layout="constrained")
    all_axes = figure.subplots(1, len(matrices), squeeze=False)[0]
    for axes, (title, matrix) in zip(all_axes, matrices.items(), strict=True):
        rows = np.flatnonzero(matrix.sum(axis=1))
        shares = matrix[rows] / matrix[rows].sum(axis=1, keepdims=True)
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
        for (row, column), count in np.ndenumerate(matrix[rows]):
            colour = "white" if shares[row, column] > 0.5 else "black"
            axes.text(column, row, str(count), ha="center", va="center", color=colour)
        axes.set_xticks(range(len(labels)), labels, rotation=30, ha="right")
        axes.set_yticks(range(len(rows)), [labels[row] for row in rows.tolist()])
        axes.set(title=title, xlabel="reported", ylabel="true")
    figure.savefig(path, dpi=110)
