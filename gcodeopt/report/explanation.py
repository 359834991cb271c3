"""Explains a tuned program from the solver's bounds: where its time goes, and what each tool got and lacks."""

from collections import defaultdict

import numpy as np

from gcodeopt.base.arrays import distinct, ratio
from gcodeopt.base.facts import Need
from gcodeopt.base.notes import Notes
from gcodeopt.base.results import RuleTime, ToolLevers
from gcodeopt.energy.consumption import Consumption
from gcodeopt.report.needs import need_text, needs_text
from gcodeopt.tune.accounts import Share
from gcodeopt.tune.bounds import Rule
from gcodeopt.tune.solver import Solver

_LEAST_HINT_SHARE = 0.02
_UNKNOWN_TOOL_FIELDS = ("size", "shape")


def rule_time(share: Share) -> RuleTime:
    needs, text = [need for need in share.needs if need.flag], share.rule.text
    if share.speed_rule and share.speed_rule is not share.rule:
        text += f" What holds the spindle's speed here: {share.speed_rule.title}."
    return RuleTime(
        rule=share.rule.name,
        title=share.rule.title,
        text=text + f" To lift that, give {needs_text(needs)}." * bool(needs),
        time_s=share.time_s,
        needs=list(dict.fromkeys(str(need.flag) for need in needs)),
        speed_rule=share.speed_rule.name if share.speed_rule else None,
        lacks=needs,
    )


def _needs(blocked: list[tuple[Rule, Need]]) -> list[Need]:
    """A need that no fact can meet makes the others idle."""
    needs = list(dict.fromkeys(need for _, need in blocked))
    return next(([need] for need in needs if need.field in ("not skipped", "another kind")), needs)


def tool_changes(solver: Solver) -> list[ToolLevers]:
    """For each tool, the kinds of change that it got, and what the next one needs."""
    setup, listed = solver.sim.setup, []
    for number, blocked in solver.scope.blocks.items():
        lacks = {
            "light cuts": _needs(blocked.light_cuts),
            "speed": _needs(blocked.speed),
            "feed per tooth": _needs(blocked.chip_load),
        }
        finishing = [] if setup.any_finish(number) or setup.most_ra_um(number) else [Need("finish", "--finish any")]
        if blocked.light_cuts and blocked.chip_load:
            finishing += lacks["feed per tooth" if solver.mode == "full" else "light cuts"]
        lacks["finishing feed"] = finishing
        # A need with no flag is one that the user cannot meet, so those with flags come first.
        order = ("speed", "feed per tooth", "finishing feed", "light cuts")
        waiting = sorted((name for name in order if lacks[name]), key=lambda name: not all(n.flag for n in lacks[name]))
        needs, air = lacks[waiting[0]] if waiting else [], (solver.scope.free & (solver.sim.moves.tool == number)).any()
        listed.append(
            ToolLevers(
                tool=number,
                levers=["air"] * bool(air) + [name for name in lacks if not lacks[name]],
                next_lever=waiting[0] if waiting else None,
                needs=list(map(need_text, needs)),
                lacks=needs,
            )
        )
    return listed


def changes_made(solver: Solver, after: Consumption) -> list[tuple[int, list[str]]]:
    """For each tool, the kinds of change that the new program has."""
    sim, before, in_air = solver.sim, solver.before, solver.scope.in_air
    rows = np.flatnonzero(sim.moves.at_feed & ((after.feed_mm_min != before.feed_mm_min) | (after.rpm != before.rpm)))
    speed = np.nan_to_num(ratio(after.rpm[rows], before.rpm[rows], 1.0), nan=1.0)
    thicker = after.feed_mm_min[rows] > before.feed_mm_min[rows] * speed * 1.01
    finishes = sim.engagement.finishes[rows] & sim.engagement.sideways[rows]
    by_laws = solver.scope.tools(lambda number: not solver.scope.blocks[number].chip_load)[rows]
    kinds = {
        "air moves": thicker & in_air[rows],
        "light cuts": thicker & ~in_air[rows] & ~finishes & ~by_laws,
        "speed": speed != 1,
        "chip load": thicker & ~in_air[rows] & ~finishes & by_laws,
        "finishing feed": thicker & ~in_air[rows] & finishes,
    }
    tools = {name: distinct(sim.moves.tool[rows[changed]]) for name, changed in kinds.items()}
    return [(number, [name for name in kinds if number in tools[name]]) for number in solver.scope.blocks]


def warn_of_missing_facts(solver: Solver, notes: Notes) -> None:
    """Names each tool for which `full` mode could do no more than `proven`."""
    for number, blocked in solver.scope.blocks.items() if solver.mode == "full" else ():
        if blocked.speed and blocked.chip_load and (solver.scope.free & (solver.sim.moves.tool == number)).any():
            fewest = min(_needs(blocked.speed), _needs(blocked.chip_load), key=len)
            needs = needs_text(fewest)
            notes.report("warning", "not-full", None, f"T{number} gets no more speed or chip load without {needs}")


def hint(solver: Solver, after: Consumption, times: list[RuleTime]) -> str | None:
    """The one input that would free the most time. A tool that is not known holds back all else that it could get."""
    moves, seconds = solver.sim.moves, after.time_s * solver.scope.free
    freed: dict[tuple[Need, ...], float] = defaultdict(float)
    for entry in times:
        if entry.lacks and entry.lacks[0].field not in _UNKNOWN_TOOL_FIELDS:
            freed[(entry.lacks[0],)] += entry.time_s / 3
    for number, blocked in solver.scope.blocks.items():
        tool_s = float(np.sum(seconds, where=(moves.tool == number) & ~solver.scope.in_air))
        unknown = [need for need in _needs(blocked.chip_load) if need.field in _UNKNOWN_TOOL_FIELDS][:1]
        within_reach = (needs for needs in map(_needs, (blocked.speed, blocked.chip_load)) if needs)
        if needs := unknown or next((needs for needs in within_reach if all(need.flag for need in needs)), []):
            freed[tuple(needs)] += tool_s if unknown else tool_s / 2
    best = max(freed, key=freed.__getitem__, default=None)
    return f"give {needs_text(best)}" if best and freed[best] > _LEAST_HINT_SHARE * seconds.sum() else None
