"""How far one run may go, whatever the laws allow."""

from collections.abc import Iterator

from gcodeopt.shop.job import FEEDS
from gcodeopt.tune import demands
from gcodeopt.tune.bounds import (
    BY_LAWS,
    CHIP_LOAD,
    LIGHT_CUTS,
    Bound,
    SpeedBound,
    move_rule,
    speed_rule,
)
from gcodeopt.tune.scope import Scope, SpeedWord

SUBJECT = "One step"


@move_rule("one step of chip load", "most feed ratio")
def chip_load_step(scope: Scope) -> Iterator[Bound]:
    """Chip load rises by 1.5 times at most, so that being wrong costs little. A job's own range of feeds, or a fitted
    law's, replaces that step in full mode."""
    step = scope.sim.setup.job.limits.max_feed_ratio
    yield Bound(CHIP_LOAD, None, step, only=LIGHT_CUTS)
    for number, rows in scope.by_tool(scope.judged):
        cutting, job = scope.sim.setup.cutting[number], scope.sim.setup.job
        if demands.has_own_range(cutting, job, FEEDS):
            rows = rows[~demands.in_feed_range(cutting, job, scope.programmed_cut(rows))]
        yield Bound(CHIP_LOAD, rows, step, only=BY_LAWS)


@speed_rule("one step of speed")
def speed_step(word: SpeedWord) -> Iterator[SpeedBound]:
    """Speed rises by 1.5 times at most, so that being wrong costs little. A job's own range of speeds, or a fitted
    law's, replaces that step."""
    if not demands.in_speed_range(word.cutting, word.sim.setup.job, word.cut):
        yield SpeedBound(word.programmed * word.sim.setup.job.limits.max_speed_ratio)
