"""Raises light cuts to the load that the same tool already sustains in the same operation.

Three loads are held: chip thickness, force and removal rate. What is sustained is a high percentile by cutting
time, at the speed the machine really reaches; what is held to it is each move's heaviest part at its commanded
feed. The raise must hold in the least and in the most stock, each against its own percentile.

That alone would let a load in the most stock be "proven" by material that is not there. So it is also held to the
highest load sustained in the least stock. Any true stock lies between the two and loads each move between the two,
so no move ends up heavier than the program's true peak was.
"""

import numpy as np

from gcodeopt.base.arrays import Floats, Ints, ratio, weighted_quantile
from gcodeopt.energy.consumption import Consumption
from gcodeopt.models.milling import mean_chip_ratio
from gcodeopt.simulate.simulation import Simulation
from gcodeopt.tune.ceiling import Ceiling, Limit

_LIMITS = (Limit.PROVEN_RATE, Limit.PROVEN_FORCE, Limit.PROVEN_CHIP)


def hold_to_proven(sim: Simulation, before: Consumption, operation: Ints, rows: Ints, ceiling: Ceiling) -> None:
    """Lower the ceiling of `rows` to what the feed moves of their `operation` prove."""
    engagement, mc = sim.engagement, sim.setup.material.mc
    side_cuts = operation[engagement.sideways[operation] & ~engagement.enters[operation]]
    commanded = before.feed_mm_min[rows] * sim.setup.feed_override
    reached = ratio(60 * sim.moves.length_mm[side_cuts], before.time_s[side_cuts]) * engagement.proves[side_cuts]
    share = sim.setup.job.limits.proven_percentile / 100
    peaks: list[float] = []
    for stock in (engagement.least, engagement.most):
        seconds = before.time_s[side_cuts] * stock.column("cut_share", side_cuts)
        area_mm2, chip_ratio = (stock.column(name, side_cuts) for name in ("steady_area_mm2", "steady_chip_ratio"))
        sustained = _loads(area_mm2, chip_ratio, reached, sim, side_cuts)
        peaks = peaks or [float(load.max(initial=0)) for load in sustained]
        loads = _loads(stock.column("area_mm2", rows), stock.column("chip_ratio", rows), commanded, sim, rows)
        for limit, load, known, peak, exponent in zip(_LIMITS, loads, sustained, peaks, (1, 1 - mc, 1), strict=True):
            proven = min(weighted_quantile(known, seconds, share), peak)
            room = np.maximum(ratio(proven, load, np.inf) ** (1 / exponent), 1.0)
            ceiling.lower(rows, before.feed_mm_min[rows] * room, limit if proven else Limit.UNPROVEN)


def feeds_at_todays_force(sim: Simulation, before: Consumption, cuts: Ints, rows: Ints) -> Floats:
    """For these rows of one mill, the feeds that give the force which its `cuts` sustain, in the likeliest and in the
    most stock, each against its own. Only a sure tool cuts the most stock, so for any other it shows nothing."""
    engagement, commanded = sim.engagement, before.feed_mm_min[rows] * sim.setup.feed_override
    cuts = cuts[engagement.sideways[cuts] & ~engagement.enters[cuts]]
    reached, room = ratio(60 * sim.moves.length_mm[cuts], before.time_s[cuts]), np.full(len(rows), np.inf)
    for stock in (engagement.likely, engagement.most)[: 1 + engagement.outlined[cuts].any()]:
        area_mm2, chip_ratio = (stock.column(name, cuts) for name in ("steady_area_mm2", "steady_chip_ratio"))
        seconds, share = before.time_s[cuts] * stock.column("cut_share", cuts), sim.setup.job.limits.proven_percentile
        sustained = weighted_quantile(_loads(area_mm2, chip_ratio, reached, sim, cuts)[1], seconds, share / 100)
        force = _loads(stock.column("area_mm2", rows), stock.column("chip_ratio", rows), commanded, sim, rows)[1]
        room = np.minimum(room, ratio(sustained, force, np.inf) ** (1 / (1 - sim.setup.material.mc)))
    return np.asarray(before.feed_mm_min[rows] * room)


def _loads(
    area_mm2: Floats, chip_ratio: Floats, feed_mm_min: Floats, sim: Simulation, rows: Ints
) -> tuple[Floats, ...]:
    """Removal rate, force and chip thickness, each up to a factor that is the same for the whole operation."""
    feed_mm_rev = ratio(feed_mm_min, sim.turning_rpm(sim.moves.rpm[rows]))
    mc = sim.setup.material.mc
    force = area_mm2 * feed_mm_rev ** (1 - mc) * mean_chip_ratio(chip_ratio) ** -mc
    if sim.program.setting.lathe:  # the area of a turned ring grows with its radius, and the force does not
        force = force / np.maximum(np.abs(sim.path.low[0][rows] + sim.path.high[0][rows]), 1.0)
    return area_mm2 * feed_mm_min, force, chip_ratio * feed_mm_rev
