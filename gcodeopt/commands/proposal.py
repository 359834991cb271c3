"""From the limits of a simulated program to its new text, through the gate."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from gcodeopt.base.arrays import Bytes, Ints, meanwhile
from gcodeopt.base.notes import Diagnostic, Progress
from gcodeopt.base.results import Estimate, GateError, Optimized, Pass, Segment, TradeOff, UsedTool, Verdict
from gcodeopt.nc import file_conventions
from gcodeopt.nc.program import Program
from gcodeopt.nc.text import source
from gcodeopt.planning.advice import other_toolpaths
from gcodeopt.report.run import Run
from gcodeopt.report.summary import summarise
from gcodeopt.rewrite import edits, gate
from gcodeopt.rewrite.annotations import Stamp, annotation_edits, stamp_of
from gcodeopt.tune import hints
from gcodeopt.tune.feeds import Tuning, tune
from gcodeopt.tune.limits import Limits
from gcodeopt.tune.speeds import Choice

_T = TypeVar("_T", Diagnostic, Pass, Segment, UsedTool)


def edited(program: Program, changes: list[edits.Edit], adds_lines: bool) -> source.Source:
    changed, syntax = edits.apply(program.blocks.source, changes), program.dialect.syntax
    return edits.renumbered(changed) if adds_lines and syntax and syntax.numbered else changed


def pass_gate(limits: Limits, changed: source.Source) -> gate.Checked:
    checked = gate.check(limits, source.decode(changed.to_bytes(), changed.name))
    if not checked.verdict.passed:
        raise GateError(changed.name, checked.verdict)
    return checked


def why_unchanged(program: Program) -> str | None:
    if stamp_of(program.blocks):
        return "the program was already optimized, and is passed through unchanged; start from the original"
    return (reason := file_conventions.why_untouchable(program)) and f"{reason}, and is passed through unchanged"


def pass_through(limits: Limits, notice: str) -> tuple[Optimized, Run]:
    same = summarise(limits.sim, limits.before)
    result = Optimized(
        before=same,
        after=same,
        mode=limits.mode,
        output=None,
        changed_lines=0,
        gate=Verdict(findings=[], repairs=[], changed_moves=0, reread_lines=0, mode=limits.mode),
        notice=notice,
        hint=None,
        objective=limits.objective,
        data=limits.sim.program.blocks.source.to_bytes(),
    )
    return result, Run(limits.sim, limits.before)


@dataclass(frozen=True)
class _Proposal:
    """All that is kept of the tuning while the gate runs."""

    text: source.Source
    limit: Bytes
    choices: dict[int, Choice]
    stops: list[str | None]
    cause: str
    hint: str | None
    front: list[TradeOff]
    picked: int | None


def _propose(limits: Limits, tuning: Tuning, before: Estimate, annotate: bool) -> _Proposal:
    sim, kept = limits.sim, limits.sim.setup.job.limits
    changes = list(edits.word_edits(sim.program.blocks, tuning))
    if annotate:
        stamp = (
            Stamp(limits.mode, kept.max_ra_um, kept.min_tool_life_min, limits.objective, sim.setup.job.finish)
            if changes
            else None
        )
        after = before if tuning.consumed is limits.before else summarise(sim, tuning.consumed)
        changes += annotation_edits(sim.program, before, after, stamp)
    return _Proposal(
        text=edited(sim.program, changes, annotate),
        limit=tuning.limit,
        choices=tuning.choices,
        stops=[hints.main_limit(limits, tuning, span) for span in sim.spans],
        cause=hints.main_limit(limits, tuning) or "no feed moves",
        hint=hints.hint(limits, tuning),
        front=tuning.front,
        picked=tuning.picked,
    )


def rewrite(
    limits: Limits, annotate: bool, weights: Mapping[str, float] | None, pick: int | None, progress: Progress
) -> tuple[Optimized, Run]:
    sim, notes, summary = limits.sim, limits.sim.notes.copy(), meanwhile(lambda: summarise(limits.sim, limits.before))
    progress("Choosing feeds", 0.0)
    proposal = _propose(limits, tune(limits, notes, weights, pick), summary.result(), annotate)
    progress("Checking the result", 0.0)
    checked = pass_gate(limits, proposal.text)
    assert checked.consumed is not None
    for repair in checked.verdict.repairs:
        notes.report(repair.severity, repair.code, (repair.line or 1) - 1, repair.message)
    alike = checked.consumed is limits.before and notes == sim.notes
    after = _renumber(summary.result() if alike else summarise(sim, checked.consumed, notes), checked.line_map)
    segments = [replace(segment, limit=stop) for segment, stop in zip(after.segments, proposal.stops, strict=True)]
    result = Optimized(
        before=summary.result(),
        after=replace(after, segments=segments),
        mode=limits.mode,
        output=None,
        changed_lines=len(checked.edited),
        gate=checked.verdict,
        notice=None if len(checked.edited) else f"nothing could be saved ({proposal.cause})",
        hint=proposal.hint,
        objective=limits.objective,
        advice=other_toolpaths(limits, after),
        front=proposal.front,
        picked=proposal.picked,
        levers=[
            own.told(number, bool((limits.free & (sim.moves.tool == number)).any()))
            for number, own in limits.levers.items()
        ],
        data=proposal.text.to_bytes(),
    )
    return result, Run(sim, limits.before, checked, proposal.limit, proposal.choices)


def _renumber(result: Estimate, line_map: Ints) -> Estimate:
    """Point every line number at the rewritten text."""

    def moved(item: _T, *names: str) -> _T:
        old = {name: getattr(item, name) for name in names}
        new: dict[str, Any] = {name: line and int(line_map[line - 1]) + 1 for name, line in old.items()}
        return replace(item, **new)

    segments = [
        replace(
            moved(own, "first_line", "last_line"), pass_details=[moved(one, "first_line") for one in own.pass_details]
        )
        for own in result.segments
    ]
    diagnostics, tools = (
        [moved(own, "line") for own in result.diagnostics],
        [moved(t, "reach_line") for t in result.tools],
    )
    return replace(result, segments=segments, diagnostics=diagnostics, tools=tools)
