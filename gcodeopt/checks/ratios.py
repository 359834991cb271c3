"""The gate's second opinion on how far a feed has risen. It reads the two texts, and knows no stock and no tool.

A move may have one step more speed, and one step more feed per revolution. Beyond that it must be in air, and so
within the bounds on air. Whether it really is in air is for the simulation to say; these hold even when that is wrong.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from gcodeopt.base.arrays import Bools, Floats, Ints, among, groups, ratio
from gcodeopt.nc.moves import RAPID, Z_BIT, Frozen, Moves
from gcodeopt.nc.program import Program
from gcodeopt.resolve.preparation import ResolvedSetup
from gcodeopt.shop.job import FEEDS, SPEEDS, Mode
from gcodeopt.simulate.stops import find_stops
from gcodeopt.tune.demands import has_own_range

_SLACK = 1 + 1e-6


def breaches(
    old: Program, starts: list[int], rpm: Floats, feed_mm_min: Floats, mode: Mode, setup: ResolvedSetup
) -> Iterator[tuple[Bools, str]]:
    """The rows that break each bound at these new speeds and feeds. `starts` are the operations' first rows."""
    moves, limits = old.moves, setup.job.limits
    speed_ratio = np.nan_to_num(ratio(rpm, moves.rpm, 1.0), nan=1.0)
    step = np.where(_ranged(moves, mode, setup, FEEDS), 1e9, 1.0 if mode == "air" else limits.max_feed_ratio)
    speed_step = np.where(_ranged(moves, mode, setup, SPEEDS), 1e9, limits.max_speed_ratio if mode == "full" else 1.0)
    yield moves.at_feed & (speed_ratio > speed_step * _SLACK), "one step of speed"
    speed_ratio = np.maximum(speed_ratio, 1 / step)  # a move in air may keep its F when S falls
    beyond = moves.at_feed & (feed_mm_min > moves.feed_mm_min * speed_ratio * step * _SLACK)
    if not beyond.any():
        return
    air_mm_min = limits.air_feed_mm_min or setup.machine.motion.air_feed_mm_min
    yield beyond & (feed_mm_min > air_mm_min * _SLACK), "the machine's air feed"
    if not setup.machine_given:
        most = limits.unnamed_machine_feed_ratio * moves.feed_mm_min.max()
        yield beyond & (feed_mm_min > most * _SLACK), f"{limits.unnamed_machine_feed_ratio:g} times the highest F"
    if setup.machine_given and setup.job.solid and setup.stock:
        return
    highest = np.zeros(len(moves))
    for first, stop in pairwise([*starts, len(moves)]):
        highest[first:stop] = moves.feed_mm_min[first:stop].max()
    rows = np.flatnonzero(beyond)
    plunges, low = np.zeros((2, len(moves)), np.bool_)
    low[rows] = True if old.setting.lathe else ~_may_be_overhead(old, rows, setup.from_cam)
    plunges[rows] = _plunges(moves, rows, old.setting.lathe)
    for own, times in ((low & ~plunges, limits.air_feed_ratio), (low & plunges, limits.descent_feed_ratio)):
        yield own & (feed_mm_min > times * highest * _SLACK), f"{times:g} x the operation's highest F"


def _ranged(moves: Moves, mode: Mode, setup: ResolvedSetup, keys: set[str]) -> Bools | bool:
    """Where the job's own ranges or a fitted law's take the place of the step."""
    numbers = [number for number, own in setup.cutting.items() if has_own_range(own, setup.job, keys)]
    return among(moves.tool, numbers) if numbers and mode == "full" else False


def _plunges(moves: Moves, rows: Ints, lathe: bool) -> Bools:
    start, end = moves.rows["start"][rows], moves.rows["end"][rows]
    if lathe:
        return np.asarray(
            (start[:, 2] == end[:, 2]) & (np.abs(end[:, 0]) < np.abs(start[:, 0])) & (moves.rows["sweep"][rows] == 0)
        )
    return np.asarray(~moves.crosses[rows] & (end[:, 2] < start[:, 2]) & (moves.rows["sweep"][rows] == 0))


def _may_be_overhead(old: Program, rows: Ints, from_cam: bool) -> Bools:
    """The travel level is no lower than any level rapid of the same copy.

    With no rapid across, only a CAM system's output has one."""
    moves, copy, found = old.moves, find_stops(old).copy, np.zeros(len(rows), np.bool_)
    start_z, end_z = moves.rows["start"][:, 2], moves.rows["end"][:, 2]
    known = moves.unknown & Z_BIT == 0
    crossings = np.flatnonzero((moves.kind == RAPID) & moves.crosses & known)
    for group in groups(copy[rows]):
        own, number = rows[group], copy[rows[group[0]]]
        across = crossings[copy[crossings] == number]
        levels = across[(start_z[across] == end_z[across]) & (moves.length_mm[across] > 0.01)]
        levels = levels[moves.rows["frozen"][levels] == Frozen.NO]
        low_z = np.minimum(start_z[own], end_z[own])
        shown = from_cam or len(across) > 0
        found[group] = shown & (low_z >= end_z[levels].max(initial=-np.inf) - 1e-3)
    return found
