"""Says what held each segment back, and which one input would unlock the most."""

from collections import defaultdict
from typing import Any

import numpy as np

from gcodeopt.base.arrays import distinct
from gcodeopt.base.notes import in_words
from gcodeopt.nc.moves import Frozen
from gcodeopt.simulate.segments import Span
from gcodeopt.tune.ceiling import Limit
from gcodeopt.tune.feeds import Tuning
from gcodeopt.tune.limits import Limits


def main_limit(limits: Limits, tuning: Tuning, span: Span | None = None) -> str | None:
    """The limit that holds the most time, in a segment or in the whole program."""
    sim = limits.sim
    rows = span.rows if span else slice(None)
    seconds = (tuning.consumed.time_s[rows] + 1e-9) * sim.moves.at_feed[rows]
    if not seconds.any():
        return None
    limit = Limit(int(np.bincount(tuning.limit[rows], seconds).argmax()))
    if limit != Limit.FROZEN or not sim.frozen[rows].any():
        return limit.words
    reasons = np.bincount(sim.frozen[rows], seconds * (sim.frozen[rows] != Frozen.NO))
    return f"frozen: {Frozen(int(reasons.argmax())).why}"


def hint(limits: Limits, tuning: Tuning) -> str | None:
    sim, setup = limits.sim, limits.sim.setup
    seconds = tuning.consumed.time_s * sim.moves.at_feed
    held = np.bincount(tuning.limit, seconds, len(Limit))
    options: dict[str, float | np.floating[Any]] = defaultdict(float)
    options["--mode proven also raises light cuts"] = held[Limit.AIR_ONLY]
    options["the machine (--machine) lets moves at the travel level go faster"] = held[Limit.UNNAMED_MACHINE]
    if not (setup.job.limits.max_ra_um or setup.job.finish == "any"):
        options["a roughness limit (--max-ra), or --finish any, lets finishing cuts speed up"] = held[Limit.FINISH] / 3
    for number in distinct(sim.moves.tool[limits.free]):
        own, levers = sim.moves.tool == number, limits.levers[number]
        if not setup.tool(number).shape and sim.program.setting.lathe:
            unknown = seconds[own & (tuning.limit == Limit.UNKNOWN_TOOL)].sum()
            options[f"the shape of T{number} (--tool {number}:insert,r=MM) lets its cuts be judged"] = unknown
        elif not (sim.program.setting.lathe or (setup.tool(number).sized and setup.tool(number).shape)):
            unknown = seconds[own & (tuning.limit != Limit.AIR_FEED)].sum()
            options[f"the shape and size of T{number} (--tool {number}:flat,d=MM) lets its cuts be simulated"] = unknown
        elif needs := next(
            (own for own in (levers.speed, levers.feed) if own and all("(" in need for need in own)), None
        ):
            lever = "S and F rise together" if needs is levers.speed else "the feed per tooth rise"
            options[f"{in_words(needs)} would let {lever}"] += seconds[own].sum() / 2
        elif number not in setup.outlined_tools:
            unsure = seconds[own & (tuning.limit == Limit.UNKNOWN_TOOL)].sum()
            options[f"{levers.light_cuts[-1]} lets T{number} clear space and speed up light cuts"] = unsure / 3
    if limits.full.any() and sim.program.setting.lathe and not setup.job.limits.chuck_max_rpm:
        options["a chuck limit (limits.chuck_max_rpm in a job) lets spindle speeds rise"] = (
            seconds[limits.full].sum() / 3
        )
    advice = max(options, key=lambda option: float(options[option]))
    return advice if options[advice] > 0.02 * seconds.sum() else None
