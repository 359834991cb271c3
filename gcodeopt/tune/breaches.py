"""What the user should know of a tuned program: the levers that were missing, and the limits that it goes beyond."""

import numpy as np

from gcodeopt.base.arrays import ratio
from gcodeopt.base.notes import Notes
from gcodeopt.energy.consumption import Consumption
from gcodeopt.simulate.engagement import takes_a_chip
from gcodeopt.tune.limits import Limits

_LEAST_SHARE = 0.05
"""Of an operation's cutting time. An estimate that less of it goes beyond is not worth a warning."""
_MOST_SAMPLES = 20_000


def report_breaches(limits: Limits, after: Consumption, speeds_changed: bool, notes: Notes) -> None:
    sim = limits.sim
    for number, own in limits.levers.items() if limits.mode == "full" else ():
        if own.speed and own.feed and (limits.free & (sim.moves.tool == number)).any():
            needs = "; ".join(own.speed if len(own.speed) <= len(own.feed) else own.feed)
            notes.report("warning", "not-full", None, f"T{number} gets proven mode, as full mode needs {needs}")
    if limits.judged.any():
        _report_limits(limits, after, notes)
    if speeds_changed:
        first = sim.moves.line[(np.nan_to_num(after.rpm) != np.nan_to_num(limits.before.rpm)).argmax()]
        notes.report(
            "info",
            "chatter",
            first,
            "spindle speeds change, and chatter can change with them; listen to the first part",
        )
    raised = ratio(after.feed_mm_min, after.rpm) > ratio(limits.before.feed_mm_min, limits.before.rpm) * 1.001
    for row in np.flatnonzero(raised & sim.engagement.finishes & sim.engagement.sideways)[:1]:
        message = "finishing cuts get more feed, so sizes and surfaces can change; measure the first part"
        notes.report("warning", "size-can-change", sim.moves.line[row], message)


def _report_limits(limits: Limits, after: Consumption, notes: Notes) -> None:
    sim, cuts = limits.sim, limits.judged & takes_a_chip(limits.sim.engagement.likely) & (after.rpm > 0)
    for span in sim.spans:
        if not len(rows := span.start + np.flatnonzero(cuts[span.rows])):
            continue
        rows = rows[:: len(rows) // _MOST_SAMPLES + 1]
        seconds, estimated = after.time_s[rows], []
        for check, over in limits.capability(span.tool).exceeded(rows, after.rpm[rows], after.feed_mm_min[rows]):
            if check.stated and over.any():
                why = (
                    "no S or F here mends that"
                    if np.any(check.firm)
                    else "only an estimate says so, which slows no cut"
                )
                message = f"this cut breaks the limit on {check.limit.words}, and {why}"
                notes.report("warning", "limit-broken", sim.moves.line[rows[over][0]], message)
            elif seconds[over].sum() > _LEAST_SHARE * seconds.sum():
                estimated.append((int(sim.moves.line[rows[over][0]]), check.limit.words))
        if estimated:
            words = " and ".join(words for _, words in estimated)
            message = f"the program already goes beyond the estimated limit on {words}, so that is not raised"
            notes.report("warning", "beyond-estimate", min(estimated)[0], message)
