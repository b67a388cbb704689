"""Rows that a file has newest first, shuffled, or in uploads that were stored out of turn or twice."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from gaitstream.formats.raw import MOTION, Channel, RawRecording
from gaitstream.formats.spool import CHUNK_ROWS, RowSpool
from gaitstream.samples import Rows

_SORTED_AT_ONCE = 2**19
_SAMPLED_EVERY = 64
_GROUP_ROWS = 8
_JUMP_S = 0.5

Reordering = Callable[[RowSpool], Iterator[Rows]]


def order_rows(raw: RawRecording) -> None:
    """Mend disorder from row to row, which shows whatever the unit of the times."""
    _mend(raw, _row_by_row)


def order_uploads(raw: RawRecording) -> None:
    """Mend that of longer runs, once the times are in seconds."""
    _mend(raw, _run_by_run)


def _mend(raw: RawRecording, choose: Callable[[RowSpool], Reordering | None]) -> None:
    """The slow sensors have too few rows to show their order, and follow the acceleration."""
    motion = {s: choose(c.spool) for s, c in raw.channels.items() if s in MOTION and c.spool.steps_back}
    for sensor, channel in raw.channels.items():
        if reordering := motion.get(sensor if sensor in MOTION else "acc" if "acc" in motion else "linear"):
            _rewrite(channel, reordering)
            how = "newest first" if reordering is _reversed else "out of order or more than once"
            raw.warn(
                "rows_reordered", f"{channel.origin} has its rows {how}. They were put in order of time."
            )


def _row_by_row(spool: RowSpool) -> Reordering | None:
    steps = spool.time_steps()
    back, moves = np.count_nonzero(steps < 0), np.count_nonzero(steps)
    if back < max(5, 0.1 * moves):
        return None
    return _reversed if back > 0.9 * moves else _sorted


def _run_by_run(spool: RowSpool) -> Reordering | None:
    """Sorting is right if it joins runs or drops repeats, and wrong if it mixes the rows of two clocks."""
    if not any(
        _falls_back(spool.read(at, CHUNK_ROWS + 4 * _GROUP_ROWS)) for at in range(0, len(spool), CHUNK_ROWS)
    ):
        return None
    covered_s, jumps, rows = _coverage(spool.blocks())
    sorted_s, sorted_jumps, kept = _coverage(_sorted(spool))
    repeated_s = covered_s * (1 - kept / rows)
    is_mixed = covered_s - sorted_s > 1.1 * repeated_s + _JUMP_S
    return _sorted if sorted_jumps < jumps and not is_mixed else None


def _falls_back(rows: Rows) -> bool:
    """Whether more than a few stray rows do."""
    times_s = rows[np.isfinite(rows[:, 0]), 0]
    if not (np.diff(times_s) < -_JUMP_S).any():
        return False
    groups = times_s[: len(times_s) // _GROUP_ROWS * _GROUP_ROWS].reshape(-1, _GROUP_ROWS)
    return bool((groups[2:].max(axis=1) < groups[:-2].min(axis=1)).any())


def _coverage(blocks: Iterator[Rows]) -> tuple[float, int, int]:
    """The time between rows where it does not jump, how often it does, and the rows."""
    covered_s, jumps, count, last = 0.0, 0, 0, np.zeros(0)
    for rows in blocks:
        times_s = np.concatenate([last, rows[np.isfinite(rows[:, 0]), 0]])
        steps_s = np.diff(times_s)
        is_jump = np.abs(steps_s) > _JUMP_S
        covered_s, jumps = covered_s + steps_s[~is_jump].sum(), jumps + int(is_jump.sum())
        count, last = count + len(times_s) - len(last), times_s[-1:]
    return covered_s, jumps, count


def _reversed(spool: RowSpool) -> Iterator[Rows]:
    for at in reversed(range(0, len(spool), CHUNK_ROWS)):
        yield spool.read(at, CHUNK_ROWS)[::-1]


def _sorted(spool: RowSpool) -> Iterator[Rows]:
    """One range of times after another, each from the blocks that reach into it. Repeats are left out."""
    sampled, spans = [np.zeros(0)], {}
    for number, rows in enumerate(spool.blocks()):
        if len(times := rows[np.isfinite(rows[:, 0]), 0]):
            sampled.append(times[::_SAMPLED_EVERY].copy())
            spans[number * CHUNK_ROWS] = times.min(), times.max()
    bounds = np.unique(np.sort(np.concatenate(sampled))[:: _SORTED_AT_ONCE // _SAMPLED_EVERY][1:])
    for low, high in pairwise([-np.inf, *bounds, np.inf]):
        blocks = (
            spool.read(at, CHUNK_ROWS) for at, (first, last) in spans.items() if first < high and last >= low
        )
        within = [
            rows[(rows[:, 0] >= low) & (rows[:, 0] < high) & np.isfinite(rows[:, 0])] for rows in blocks
        ]
        rows = np.concatenate([spool.read(0, 0), *within])
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        if (rows[1:, 0] == rows[:-1, 0]).any():
            rows = rows[np.sort(np.unique(rows, axis=0, return_index=True)[1])]
        yield rows


def _rewrite(channel: Channel, reordering: Reordering) -> None:
    old, channel.spool = channel.spool, RowSpool(channel.spool.width)
    try:
        for rows in reordering(old):
            channel.spool.append(rows)
    finally:
        old.close()
