"""How fast a move in air may go. Only the travel level is known to be clear; all other air rests on our picture.

So air under that level gets a few times the operation's own cutting feed, which a tool survives if the picture is
wrong, and a straight descent no more than that feed. Only a named machine and a `solid` stock lift those bounds.
"""

import numpy as np

from gcodeopt.base.arrays import Bools, Floats, Ints, among, ratio, weighted_quantile
from gcodeopt.energy.pricing import Priced
from gcodeopt.models import spindle
from gcodeopt.nc.moves import DWELL, SPINDLE, Frozen
from gcodeopt.simulate.gaps import AIR, TOUCH_MM
from gcodeopt.simulate.motion.path import DOWN
from gcodeopt.simulate.simulation import Simulation
from gcodeopt.tune.ceiling import Ceiling, Limit

PLAIN_FEEDS = (Frozen.NO, Frozen.POSITION, Frozen.COMPENSATION, Frozen.CORNER, Frozen.SKIPPED_TOOL, Frozen.VARIABLE)
"""Under any other reason F may be a thread's lead, a rapid's rate or the like, which shows nothing of a cut."""
_SUSTAINED_SHARE = 0.95
"""Of the cutting time. A fast link that brushes the work does not set the cutting feed."""
_LEAST_RUN_UP_S = 3.0
_LONGEST_DWELL_S = 100.0
"""A longer one is in milliseconds, as Marlin counts them."""


def raise_air(sim: Simulation, before: Priced, free: Bools, ceiling: Ceiling) -> None:
    """Sets the ceiling of the free moves in air. Those that only come near material get no more than air would."""
    shop, limits, engagement = sim.shop, sim.shop.job.limits, sim.engagement
    air = free & (engagement.gap == AIR)
    rows, idle = np.flatnonzero(air), air | ((ceiling.limit == Limit.FEED_RATIO) & ~engagement.cuts)
    if not idle.any():
        return
    ceiling.set(rows, limits.air_feed_mm_min or shop.machine.motion.air_feed_mm_min, Limit.AIR_FEED)
    plain = sim.moves.at_feed & among(sim.frozen, PLAIN_FEEDS)
    if not shop.machine_given:
        highest = float(before.feed_mm_min[plain].max())
        ceiling.lower(rows, limits.unnamed_machine_feed_ratio * highest, Limit.UNNAMED_MACHINE)
    pictured = idle & ~engagement.overhead & ~(engagement.believed & (shop.job.solid and shop.machine_given))
    for span in sim.spans:
        if len(own := span.start + np.flatnonzero(pictured[span.rows])):
            cuts = span.start + np.flatnonzero(plain[span.rows] & engagement.works[span.rows])
            times = np.where(descends_straight(sim, own), limits.descent_feed_ratio, limits.air_feed_ratio)
            ceiling.lower(own, times * _cutting_feed(sim, before, cuts, own), Limit.AIR_RATIO)


def descends_straight(sim: Simulation, rows: Ints) -> Bools:
    """More down than sideways. On a lathe that is towards the axis, or into the face along it."""
    if not sim.program.setting.lathe:
        return np.asarray(sim.path.travel_mm[rows, DOWN] > np.sqrt(0.5) * sim.moves.length_mm[rows])
    start, end = (np.abs(sim.moves.rows[name][rows, 0]) for name in ("start", "end"))
    on_axis = (np.maximum(start, end) < TOUCH_MM) & sim.path.descends[rows]
    return np.asarray((start - end > np.sqrt(0.5) * sim.moves.length_mm[rows]) | on_axis)


def _cutting_feed(sim: Simulation, before: Priced, cuts: Ints, rows: Ints) -> Floats:
    """For each of `rows`, the feed that these cuts keep up: no more a minute, and no more a turn. 0 with no cuts."""
    if (likely := sim.engagement.cut_share[cuts] > 0).any():
        cuts = cuts[likely]
    feed, seconds, rpm = before.feed_mm_min[cuts], before.time_s[cuts], sim.turning_rpm(before.rpm[cuts])
    per_minute, per_turn = (weighted_quantile(own, seconds, _SUSTAINED_SHARE) for own in (feed, ratio(feed, rpm)))
    return np.minimum(per_minute, per_turn * sim.turning_rpm(before.rpm[rows]) * (1 + 1e-12))


def run_ups(sim: Simulation) -> Bools:
    """The feed moves from a start of the spindle up to the first cut, where the control does not wait for it."""
    moves, machine, held = sim.moves, sim.shop.machine, np.zeros(len(sim.moves), np.bool_)
    if sim.program.rules.waits_for_spindle:
        return held
    starts = np.flatnonzero(moves.kind == SPINDLE)
    rpm = sim.turning_rpm(moves.rpm[starts])
    was_rpm = sim.turning_rpm(moves.rpm[np.maximum(starts - 1, 0)]) * (starts > 0)
    needs_s = np.maximum(spindle.ramp_s(machine.spindle, was_rpm, rpm) + machine.spindle.wait_s, _LEAST_RUN_UP_S)
    if not len(starts := starts[(rising := rpm > was_rpm)]):
        return held
    dwells = np.flatnonzero(moves.kind == DWELL)
    seconds = moves.rows["feed"][dwells]
    waited_s = np.append(0.0, np.cumsum(np.where(seconds > _LONGEST_DWELL_S, seconds / 1000, seconds)))
    works, likely = sim.engagement.works, sim.engagement.cut_share > 0
    cuts = np.append(np.flatnonzero(works & likely if (works & likely).any() else works), len(moves) - 1)
    for start, cut, need_s in zip(starts, cuts[np.searchsorted(cuts, starts)], needs_s[rising], strict=True):
        first, last = np.searchsorted(dwells, (start, cut))
        if waited_s[last] - waited_s[first] < need_s:
            held[start : cut + sim.path.descends[cut]] = True  # a plunge is the end of its own approach
    return held & moves.at_feed
