"""What more facts would save. Each is priced by a rough trial on the simulation that is already there.

The options build on each other: full mode with the machine and the material, then flutes and carbide, then any finish.
A tool's size or the stock would change the simulation itself, so the hint names those and gives no figure. Only a
lathe's bar is priced, as a short program turns it again in a moment.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from gcodeopt.base.notes import Notes, in_words
from gcodeopt.base.results import Option
from gcodeopt.energy.consumption import consumption_as_written
from gcodeopt.models.drilling import Drilling
from gcodeopt.resolve.preparation import ResolvedSetup
from gcodeopt.shop.job import Mode
from gcodeopt.shop.stock import Bar, parse_stock
from gcodeopt.shop.tool import ASSUMED_FLUTES, END_MILLS
from gcodeopt.simulate.law_scaling import scaled_laws
from gcodeopt.simulate.sampling import sampled
from gcodeopt.simulate.stages import simulate
from gcodeopt.tune.ceiling import ROUGH
from gcodeopt.tune.feeds import trial
from gcodeopt.tune.limits import Limits
from gcodeopt.tune.lines import FeedLines, feed_lines

_LEAST_GAIN, _MOST_OPTIONS = 0.01, 3
_ROUTER_BIT_FLUTES, _MOST_TURNED_AGAIN = 2, 3000


@dataclass(frozen=True)
class _Facts:
    setup: ResolvedSetup
    mode: Mode
    flags: tuple[str, ...] = ()
    conditions: tuple[str, ...] = ()

    def plus(self, flags: Sequence[str], *conditions: str, **changes: object) -> "_Facts":
        setup = replace(self.setup, **changes)  # type: ignore[arg-type]
        return _Facts(setup, self.mode, (*self.flags, *flags), (*self.conditions, *conditions))


def estimated(limits: Limits, setup: ResolvedSetup, saving: float, given: Sequence[str]) -> list[Option]:
    """Each option saves more than the one before, and than the `saving` of the run with the `given` flags.

    `shop` is the one that was settled, before the simulation guessed what the tools are made of."""
    if limits.objective == "balanced" or not (steps := list(_steps(limits, setup))) or not limits.before.energy_j.any():
        return []
    sample, weights = sampled(limits.sim, limits.before.time_s)
    found: list[Option] = []
    lines: dict[bytes, FeedLines] = {}
    last = _unlocked(limits)
    for facts in steps:
        if facts.setup.stock != setup.stock:
            sim, weights, lines = simulate(limits.sim.program, facts.setup), np.ones(len(limits.free)), {}
        else:
            sim = replace(
                sample, setup=replace(facts.setup, cutting=scaled_laws(replace(sample, setup=facts.setup), Notes()))
            )
        own = Limits(sim, before := consumption_as_written(sim), facts.mode, limits.objective, ROUGH)
        if (unlocked := _unlocked(own)) == last:
            continue
        if (key := own.follows.tobytes()) not in lines:
            lines[key] = feed_lines(sim, own.follows)
        last, after = unlocked, trial(own, lines[key])
        share = 1 - float(weights @ after.energy_j / (weights @ before.energy_j))
        if share >= max(saving, 0.0) + _LEAST_GAIN:
            saving, raised = share, after.rpm[after.rpm > before.rpm]
            spindle = [f"your spindle reaches {np.ceil(raised.max() / 100) * 100:,.0f} rpm"] if len(raised) else []
            conditions = [*spindle * (not limits.sim.setup.machine_known), *facts.conditions]
            needs = f"If {in_words(conditions)}." if conditions else f"Nothing but {facts.mode} mode."
            found.append(Option(needs=needs, flags=[*given, *facts.flags], added=list(facts.flags), saving=share))
    return found[-_MOST_OPTIONS:]


def _unlocked(limits: Limits) -> list[object]:
    levers = [not needs for own in limits.levers.values() for needs in vars(own).values()]
    return [*levers, *(limits.sim.setup.tool(number).material for number in limits.levers)]


def _steps(limits: Limits, setup: ResolvedSetup) -> Iterator[_Facts]:
    facts = _Facts(setup, limits.mode)
    if limits.mode == "air":
        yield replace(facts.plus(["--mode", "proven"]), mode="proven")
    if limits.mode != "full":
        facts = replace(facts.plus(["--mode", "full"]), mode="full")
    if not setup.machine_known:
        facts = facts.plus(["--machine", setup.machine.name], machine_given=True, machine_known=True)
    if not setup.material_known:
        name = setup.material.name
        facts = facts.plus(["--material", name], f"the work is {name}", material_known=True)
    if facts.flags:
        yield facts
    flutes = _ROUTER_BIT_FLUTES if setup.material.group in ("wood", "plastic") else ASSUMED_FLUTES
    mills = [n for n in limits.levers if setup.tool(n).shape in (*END_MILLS, "face")]
    taken_for_steel = [n for n in limits.levers if limits.sim.setup.tool(n).material == "hss"]
    steel = [n for n in taken_for_steel if not isinstance(setup.cutting[n], Drilling) and setup.tool(n).shape]
    told = _told(facts, list(limits.levers), mills, "flutes", flutes, f"each mill has {flutes} flutes")
    told = _told(told, list(limits.levers), steel, "material", "carbide", "the cutters are carbide")
    bars = [own for own in limits.sim.engagement.stocks if isinstance(own, Bar) and not setup.stock]
    if bars and len(limits.free) <= _MOST_TURNED_AGAIN:
        with suppress(ValueError):
            told = told.plus(["--stock", str(bars[0])], "the bar is that size", stock=parse_stock(str(bars[0])))
    if told is not facts:
        yield (facts := told)
    if not (setup.job.finish or setup.job.limits.max_ra_um):
        job = setup.job.model_copy(update={"finish": "any"})
        yield facts.plus(["--finish", "any"], "the finish does not matter", job=job)


def _told(facts: _Facts, used: list[int], numbers: list[int], key: str, value: object, condition: str) -> _Facts:
    """With one more figure for those of these tools that lack it."""
    cutting = facts.setup.cutting
    lacking = [number for number in used if getattr(cutting[number].tool, key) is None]
    if not (numbers := [number for number in numbers if number in lacking]):
        return facts
    told = {n: replace(cutting[n], tool=cutting[n].tool.model_copy(update={key: value})) for n in numbers}
    flags = [
        part for name in (["all"] if numbers == lacking else numbers) for part in ("--tool", f"{name}:{key}={value}")
    ]
    return facts.plus(flags, condition, cutting=cutting | told)
