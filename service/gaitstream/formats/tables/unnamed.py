"""What the columns of a table without a header are, going by their values."""

import numpy as np

from gaitstream.formats.raw import MOTION
from gaitstream.formats.tables.columns import Column, sensor_named
from gaitstream.formats.tables.table import Table
from gaitstream.samples import GRAVITY_MPS2, Rows


def guess_columns(table: Table) -> list[Column]:
    """The table's columns, of which the time, a column of sensors' names and x, y and z now say so."""
    of_motion = {
        c: np.array([sensor_named(cell) in MOTION for cell in table.cells(c)]) for c in _texts(table)
    }
    tag = next((column for column, found in of_motion.items() if found.any()), None)
    peeked = table.peek(*table.columns)[of_motion[tag] if tag else slice(None)]
    values = {c: v[np.isfinite(v)] for c, v in zip(table.columns, peeked.T, strict=True) if _is_filled(v)}
    clocks = [column for column in values if _moves_one_way(values[column])]
    # One that goes up by one may only number the rows.
    time = next((c for c in clocks if (np.abs(np.diff(values[c])) != 1).any()), next(iter(clocks), None))
    after = max((column.position for column in (time, tag) if column), default=-1)
    others = [c for c in values if c not in clocks and (c.position > after or np.ptp(values[c]) > 0)]
    if tag:
        axes = [column for column in others if column.position > tag.position][:3]
    elif len(others) == 3 or (len(others) == 4 and sensor_named(table.name)):
        axes = others[:3]
    else:
        triples = [others[at : at + 3] for at in range(0, len(others) - 2, 3)]
        fitting = [triple for triple in triples if _shows_gravity(table.peek(*triple))]
        axes = fitting[0] if len(fitting) == 1 else []
    stems = {time: "time", tag: "sensor"}
    named = dict(zip(axes, "xyz", strict=True)) if len(axes) == 3 else {}
    return [
        c._replace(stem=stems.get(c, "" if c in named else c.stem), axis=named.get(c)) for c in table.columns
    ]


def _texts(table: Table) -> list[Column]:
    return [column for column in table.columns if any(cell[:1].isalpha() for cell in table.cells(column))]


def _is_filled(values: Rows) -> bool:
    return len(values) > 2 and np.isfinite(values).mean() > 0.8


def _moves_one_way(values: Rows) -> bool:
    steps = np.sign(np.diff(values))
    moves = np.count_nonzero(steps)
    return bool(moves >= 2 and abs(steps.sum()) >= 0.9 * moves)


def _shows_gravity(axes: Rows) -> bool:
    """Whether three measured values add up to 1 g, in m/s² or in g."""
    axes = axes[np.isfinite(axes).all(axis=1)]
    if not len(axes) or (axes == axes.round()).all(axis=0).any():
        return False
    steady = np.linalg.norm(axes.mean(axis=0))
    is_gravity = 0.7 < steady < 1.25 or 0.7 < steady / GRAVITY_MPS2 < 1.25
    return bool(is_gravity and np.median(np.linalg.norm(axes, axis=1)) < 1.6 * steady)
