"""Chooses the new S and F values of a program, and keeps only the changes that pay."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from gcodeopt.base.arrays import Bools, Bytes, Floats, Ints, ratio, run_lengths, run_starts
from gcodeopt.base.notes import Notes
from gcodeopt.base.results import TradeOff
from gcodeopt.energy.consumption import Consumption, consumption_at
from gcodeopt.models.part import Usage
from gcodeopt.tune import speeds
from gcodeopt.tune.balance import balance
from gcodeopt.tune.breaches import report_breaches
from gcodeopt.tune.ceiling import Limit
from gcodeopt.tune.ladder import Ladder, as_written, speed_ratio
from gcodeopt.tune.limits import Limits
from gcodeopt.tune.lines import FeedLines, feed_lines
from gcodeopt.tune.speeds import Choice

_LEAST_GAIN_S = 0.01
_LEAST_GAIN_SHARE = 0.02


@dataclass(frozen=True)
class Tuning:
    lines: FeedLines
    feeds: Floats
    """The value of F, as written, for each of `lines`."""
    speeds: dict[int, float]
    """The new value of S, by line."""
    consumed: Consumption
    limit: Bytes
    """For each move, the `Limit` that stopped it."""
    choices: dict[int, Choice]
    front: list[TradeOff] = field(default_factory=list)
    picked: int | None = None


def tune(limits: Limits, notes: Notes, weights: Mapping[str, float] | None = None, pick: int | None = None) -> Tuning:
    tuning = _tune(limits, weights, pick)
    if limits.full.any() and limits.objective != "balanced":
        # Steps and acceleration can eat a small gain, and `full` must never do worse than `proven`.
        proven, most = _tune(limits.as_proven(), None, None), limits.ceiling(limits.before.rpm).feed_mm_min
        sound = (proven.consumed.feed_mm_min <= most * (1 + 1e-9)).all() and not _too_fast(limits, tuning.choices)
        if sound and not limits.no_worse(limits.usage(tuning.consumed), limits.usage(proven.consumed)):
            tuning = proven
    report_breaches(limits, tuning.consumed, bool(tuning.speeds), notes)
    return tuning


def trial(limits: Limits, lines: FeedLines) -> Consumption:
    """What `tune` would come to, without the second thoughts that guard a program which is to be written."""
    return _at_speeds(limits, lines, speeds.choose(limits, lines)).consumed


def _too_fast(limits: Limits, lines: Iterable[int]) -> list[int]:
    """Those of these S words that are over a stated limit."""
    groups = ((line, limits.speed_groups[line]) for line in lines)
    moves = limits.sim.moves
    return [line for line, rows in groups if moves.speed[rows[moves.at_feed[rows]][0]] > limits.speed_range(rows)[1]]


def _tune(limits: Limits, weights: Mapping[str, float] | None, pick: int | None) -> Tuning:
    if not limits.full.any() and limits.objective in ("energy", "time"):
        ceiling = limits.ceiling(limits.before.rpm)
        if (ceiling.feed_mm_min == limits.before.feed_mm_min).all():
            return Tuning(FeedLines.none(), np.zeros(0), {}, limits.before, ceiling.limit, {})
    lines = feed_lines(limits.sim, limits.follows)
    balanced = balance(limits, lines, weights, pick) if limits.objective == "balanced" else None
    chosen = balanced.choices if balanced else speeds.choose(limits, lines)
    tuning = _at_speeds(limits, lines, chosen)
    if chosen:
        # The search leaves acceleration out, so its choices must also win when every move is planned.
        plain = _at_speeds(limits, lines, {})
        hopeless = limits.ceiling(limits.before.rpm).feed_mm_min == 0
        broken = [line for line in chosen if (hopeless & limits.free)[limits.speed_groups[line]].any()]
        repairs = {line: chosen[line] for line in (*broken, *_too_fast(limits, chosen))}
        mended = plain if not repairs else tuning if repairs == chosen else _at_speeds(limits, lines, repairs)
        rival = limits.before if balanced and not repairs else mended.consumed
        tuning = tuning if limits.no_worse(limits.usage(tuning.consumed), limits.usage(rival)) else mended
    if balanced:
        tuning = replace(tuning, front=balanced.front, picked=balanced.picked)
    return tuning


def _at_speeds(limits: Limits, lines: FeedLines, chosen: dict[int, Choice]) -> Tuning:
    sim, before = limits.sim, limits.before
    moves, rows, job = sim.moves, lines.rows, sim.setup.job.limits
    rpm, new_speeds = before.rpm.copy() if chosen else before.rpm, {}
    for line, (speed, _) in chosen.items():
        under = limits.speed_groups[line]
        if speed != moves.speed[under[moves.at_feed[under]][0]]:
            new_speeds[line] = speed
        rpm[under] = np.where(rpm[under] == 0, 0.0, moves.rpm_at(speed, under))
    ceiling = limits.ceiling(rpm)
    for line, (_, share) in chosen.items():
        under = limits.speed_groups[line]
        cuts = under[limits.cuts[under] & (share < 1)]
        most = ceiling.feed_mm_min[cuts]
        unraised_mm_min = np.minimum(most, before.feed_mm_min[cuts] * speed_ratio(limits, rpm, cuts))
        ceiling.set(cuts, unraised_mm_min + share * (most - unraised_mm_min), Limit.OBJECTIVE)
    ladder = Ladder(limits, lines, rpm, ceiling.feed_mm_min)
    rung = ladder.highest

    def consumed(values: Floats) -> Consumption:
        if not chosen and (values == lines.programmed).all():
            return before
        feed = before.feed_mm_min.copy()
        feed[rows] = as_written(limits, rpm, rows) * ratio(values, lines.programmed, 1.0)[lines.index]
        return consumption_at(sim, rpm, feed)

    result = consumed(values := ladder.values(rung))
    if (swallowed := _swallowed(limits, lines, rung, consumed(ladder.values(0 * rung)), result)).any():
        rung[swallowed] = 0
        del result
        result = consumed(values := ladder.values(rung))

    held_back = np.flatnonzero((result.feed_mm_min * (1 + job.least_change_pct / 50) < ceiling.feed_mm_min)[rows])
    ceiling.limit[rows[held_back]] = np.where(lines.pinned[lines.index[held_back]], Limit.LINE, Limit.SHORT)
    return Tuning(lines, values, new_speeds, result, ceiling.limit, chosen)


def _swallowed(limits: Limits, lines: FeedLines, rung: Ints, without: Consumption, raised: Consumption) -> Bools:
    """The stretches of raised lines that acceleration leaves next to nothing of."""
    if not rung.any():
        return np.zeros(len(rung), np.bool_)
    starts = run_starts(rung > 0)
    coolant = limits.sim.moves.modal("coolant", np.bool_)
    old, new = (
        Usage(
            *(
                np.add.reduceat(lines.total(column[lines.rows]), starts)
                for column in (p.time_s, p.energy_j, p.wear, p.time_s * coolant)
            )
        )
        for p in (without, raised)
    )
    pays = (old.time_s - new.time_s >= np.maximum(_LEAST_GAIN_S, _LEAST_GAIN_SHARE * old.time_s)) & (
        limits.value(new) < limits.value(old)
    )
    idle: Bools = np.repeat(~pays, run_lengths(starts, len(rung))) & (rung > 0)
    return idle
