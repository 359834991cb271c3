"""The toolpath and the part, thinned for a page.

Neighbouring pieces of path are drawn as one line, most of all where the path runs straight. That line stands for the
worst of its moves in each of feed change, force and power, so no peak is lost.
"""

import math
from typing import Any

import numpy as np

from gcodeopt.base.arrays import Floats, Ints, run_lengths, run_starts
from gcodeopt.nc.file_conventions import block_number
from gcodeopt.nc.moves import ARC, PER_REVOLUTION, UNPLACED, points_at
from gcodeopt.nc.text.lexer import F
from gcodeopt.report.run import Run
from gcodeopt.shop.stock import Bar

MOST_LINES = 30_000
_ARC_PIECE = math.radians(12)
_MOST_ARC_PIECES = 1_000_000


def listed(values: Any, decimals: int) -> Any:
    """For JSON, which has no NaN."""
    values = np.asarray(values, float)
    return np.where(np.isfinite(values), values.round(decimals) + 0.0, np.array(None)).tolist()


def _pieces(run: Run) -> tuple[Ints, Floats, Floats]:
    """The row, the start and the end of each straight piece."""
    moves = run.sim.moves
    shown = (moves.kind <= ARC) & (moves.length_mm > 0) & (moves.unknown == 0)
    rows = np.flatnonzero(shown & (moves.at_feed | ~np.isin(run.sim.frozen, UNPLACED)))
    wanted = np.abs(moves.rows["sweep"][rows]) / _ARC_PIECE
    counts = (wanted / max(wanted.sum() / _MOST_ARC_PIECES, 1.0)).astype(np.int64) + 1
    row, count = np.repeat(rows, counts), np.repeat(counts, counts)
    number = np.arange(len(row)) - np.repeat(np.cumsum(counts) - counts, counts)
    start, end = np.empty((2, len(row), 3))
    points_at(moves.rows, row, number / count, start)
    points_at(moves.rows, row, (number + 1) / count, end)
    return row, start, end


def _line_starts(run: Run, row: Ints, start: Floats, end: Floats, most: int) -> Ints:
    if len(row) <= most:
        return np.arange(len(row))
    heading = (end - start) / np.maximum(np.linalg.norm(end - start, axis=1), 1e-12)[:, None]
    weight = np.append(0.0, np.linalg.norm(np.diff(heading, axis=0), axis=1))
    weight[run_starts(run.sim.moves.at_feed[row])] += 2.0
    weight += (weight.sum() + 1) / 2 / len(row)
    # A corner needs one break however sharp it is, and leaves the rest of its share to the others.
    for _ in range(4):
        weight = np.minimum(weight, 1.001 * weight.sum() / most)
    return run_starts(np.floor(np.cumsum(weight) * (most / weight.sum())))


def _worst(values: Floats, starts: Ints) -> Ints:
    """In each run, the first place of its highest value."""
    tops = np.flatnonzero(values == np.repeat(np.maximum.reduceat(values, starts), run_lengths(starts, len(values))))
    return np.asarray(tops[np.searchsorted(tops, starts)])


def sampled(run: Run, unit_mm: float, most_lines: int | None = None) -> dict[str, Any] | None:
    """`worst` has, for each colouring and line, a place in `moves`."""
    row, start, end = _pieces(run)
    if not len(row):
        return None
    moves, starts = run.sim.moves, _line_starts(run, row, start, end, most_lines or MOST_LINES)
    measures = {"change": np.abs(run.change_pct), "force": run.force_n, "power": run.after.peak_w}
    worst = [row[_worst(np.where(moves.at_feed, own, -1.0)[row], starts)] for own in measures.values()]
    rows, places = np.unique(worst, return_inverse=True)
    words = moves.rows["feed"][rows] / moves.modal("unit_mm", float)[rows]
    written = run.sim.program.blocks.word_index(F)[moves.rows["feed_line"][rows]]
    literal = (written >= 0) & (moves.rows["feed_line"][rows] >= 0)
    words[literal] = run.sim.program.blocks.words["value"][written[literal]]
    # A feed per revolution keeps its word when only the speed changes.
    old, new = (
        np.where(moves.modal("feed_mode", int)[rows] == PER_REVOLUTION, p.rpm[rows], 1.0)
        for p in (run.before, run.after)
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        new_words = words * (1 + run.change_pct[rows] / 100) * np.nan_to_num(old / new, nan=1.0)
    return {
        "thinned": len(starts) < len(row),
        "start": listed(start[starts].T / unit_mm, 4),
        "end": listed(end[np.append(starts[1:], len(row)) - 1].T / unit_mm, 4),
        "lines": [(pick.reduceat(moves.line[row], starts) + 1).tolist() for pick in (np.minimum, np.maximum)],
        "segment": (np.searchsorted([span.start for span in run.sim.spans], row[starts], "right") - 1).tolist(),
        "tool": moves.tool[row[starts]].tolist(),
        "worst": dict(zip(measures, places.reshape(3, -1).tolist(), strict=True)),
        "reasons": [rule.title for rule in run.account.rules],
        "moves": {
            "line": (moves.line[rows] + 1).tolist(),
            "block": [block_number(run.sim.program, line + 1) for line in moves.line[rows].tolist()],
            "feeds": moves.at_feed[rows].astype(int).tolist(),
            "old": listed(words, 4),
            "new": listed(new_words, 4),
            "reason": run.account.feed_rule[rows].tolist(),
            "change": listed(run.change_pct[rows], 1),
            "force": listed(run.force_n[rows], 1),
            "power": listed(run.after.peak_w[rows], 0),
        },
    }


def part(run: Run, unit_mm: float) -> dict[str, Any] | None:
    """Of several pieces of stock, the one that loses the most."""
    parts = run.sim.engagement.parts
    if not parts:
        return None
    shown = max(parts, key=lambda own: own.removed_mm3)
    if isinstance(stock := shown.stock, Bar):
        outline: Any = np.clip(stock.outline, (shown.along.min(), 0.0), np.inf).T
    else:
        outline = np.reshape(stock, (2, 3)).T
    figures = {"along": shown.along, "across": shown.across, "surface": shown.surface, "stock": outline}
    return {
        "of": len(parts),
        **{name: listed(own / unit_mm, 2 if unit_mm == 1 else 3) for name, own in figures.items()},
    }
