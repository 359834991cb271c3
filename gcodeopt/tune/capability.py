"""What the machine, the tool and the material allow: the limits of `full` mode.

The program works, and most limits are only estimates. So each gives way to what the program already does, and says
only how much *more* a cut may take. A limit is *firm*, and may slow a cut down, only if the user stated it and a fitted
or measured law finds it broken.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gcodeopt.base.arrays import Bools, Bytes, Floats, Ints, run_lengths, run_starts
from gcodeopt.models.cut import Cut, Law
from gcodeopt.models.drilling import Drilling
from gcodeopt.models.milling import Cutting
from gcodeopt.models.turning import Turning
from gcodeopt.nc.moves import Frozen
from gcodeopt.simulate.simulation import Simulation
from gcodeopt.tune.ceiling import FINE, Effort, Limit, highest_feed
from gcodeopt.tune.demands import FEEDS, SPEEDS, demands, has_own_range
from gcodeopt.tune.heaviest import judged_loads
from gcodeopt.tune.levers import LONG_DIAMETERS

_SLOWEST_SHARE = 1 / 4
"""A cut that needs less of its chip load than this is beyond repair by feed: the edge would rub."""
_HEAVY_SHARE, _EASED_SHARE = 0.1, 0.5
"""A few heavy moves do not hold back a whole operation's speed: up to the first share of its time may run with as
little as the second share of its feed per tooth."""
_ONE_STROKE_DIAMETERS, _APPROACH_MM = 3, 3.0
_SLACK = 1 + 1e-9


class Check(NamedTuple):
    """One limit on some cuts, put so that more is worse."""

    limit: Limit
    value: Floats
    allowed: Floats | float
    applies: Bools
    stated: bool = False
    firm: Bools | bool = False


def roughness_um(cutting: Cutting, original: Cut, cut: Cut) -> Floats:
    """A measured Ra is taken for every finishing cut, and to rise as fast as the feed mark alone."""
    if not (measured_um := cutting.tool.measured_ra_um):
        return cutting.ra_um(cut)
    by_law, by_mark = (law(cut) / law(original) for law in (cutting.ra_um, cutting.feed_mark_um))
    return np.asarray(measured_um * np.where(_holds(cutting.fitted.ra_um, cut), by_law, np.maximum(by_law, by_mark)))


def _holds(law: Law | None, cut: Cut) -> Bools:
    return law.holds(cut) if law else np.zeros(len(cut.feed_mm_min), np.bool_)


@dataclass(frozen=True)
class Capability:
    """The limits on one tool's cuts."""

    sim: Simulation
    number: int
    blind: Bools
    """For every move: its operation cuts nothing of the likeliest stock."""
    effort: Effort = FINE

    @property
    def cutting(self) -> Cutting:
        return self.sim.setup.cutting[self.number]

    @property
    def explores(self) -> bool:
        """With ranges of its own, a job may trade feed per tooth for speed."""
        return has_own_range(self.cutting, self.sim.setup.job, FEEDS | SPEEDS)

    def _original(self, rows: Ints) -> Cut:
        """A dial that no S word tells of is taken at its slowest, where the chip is thickest."""
        sim = self.sim
        rpm = np.nan_to_num(sim.moves.rpm[rows], nan=sim.setup.machine.spindle.min_rpm)
        loads = judged_loads(sim, rows, self.blind[rows])
        return sim.cut(self.number, loads, rpm, sim.moves.feed_mm_min[rows] * sim.setup.feed_override)

    def feed(self, rows: Ints, scale: Floats, proven: Floats, rises: Bools) -> tuple[Floats, Bytes]:
        """The highest feed of these moves at `scale` times their speed; 0 where no feed keeps every limit.

        `proven` is their ceiling in that mode. Only those that `rises` marks get more feed per tooth than it gives;
        where nothing else stops the others, their limit is 0."""
        sim, job = self.sim, self.sim.setup.job
        programmed, original = sim.moves.feed_mm_min[rows], self._original(rows)
        same_chip, step = (
            programmed * scale,
            np.where(self._has_feed_range(original), np.inf, job.limits.max_feed_ratio),
        )
        top = np.maximum(sim.setup.machine.motion.max_feed_mm_min / sim.setup.feed_override, programmed)
        wanted = np.maximum(np.where(rises, same_chip * step, 0.0), proven * scale)
        high = np.minimum(wanted, top)
        at_top = np.select([high < wanted, rises], [Limit.MACHINE_FEED, Limit.FEED_RATIO], 0).astype(np.uint8)
        broken = self._judge(rows, original, proven, scale)
        if not (at_high := broken(high)).any():
            return high, at_top
        least = self._feed_range_mm_rev()[0] * original.spindle_rpm * scale / sim.setup.feed_override
        slowest = np.maximum(_SLOWEST_SHARE * same_chip, np.minimum(least, same_chip))
        may_slow = self.explores | (self._judge(rows, original, proven, np.ones(len(rows)))(programmed) != 0)
        slowest = np.where(may_slow, slowest, np.where(scale > 1, _EASED_SHARE, 1.0) * same_chip)
        low = np.minimum(np.where(sim.frozen[rows] == Frozen.NO, slowest, same_chip), high)
        feed, limit = highest_feed(broken, low, high, at_high, at_top, self.effort)
        known = np.minimum(proven * scale, high)
        return np.where((feed < known) & (broken(known) == 0), known, feed) if (feed < known).any() else feed, limit

    def _judge(
        self, rows: Ints, original: Cut, proven: Floats, scale: Floats, speed_is_set: bool = True
    ) -> Callable[[Floats], Bytes]:
        """A function from feeds to the limit that each breaks, or 0.

        Wear adds up over an operation, so the wear that comes with a speed is judged where that speed is set."""
        override, cut = self.sim.setup.feed_override, replace(original, spindle_rpm=original.spindle_rpm * scale)
        borne = [own.value for own in self._checks(rows, original, replace(original, feed_mm_min=proven * override))]
        if speed_is_set and not self.explores and (scale > 1).any():
            faster = self._checks(rows, original, replace(cut, feed_mm_min=original.feed_mm_min * scale))
            pairs = zip(faster, borne, strict=True)
            borne = [np.maximum(own.value, was) if own.limit == Limit.TOOL_LIFE else was for own, was in pairs]
        were_inside = self.cutting.fitted_holds(original)

        def broken(feed_mm_min: Floats) -> Bytes:
            trial, found = replace(cut, feed_mm_min=feed_mm_min * override), np.zeros(len(rows), np.uint8)
            for check, value in zip(self._checks(rows, original, trial), borne, strict=True):
                allowed = np.where(check.firm, check.allowed, np.maximum(check.allowed, value))
                found[check.applies & (check.value > allowed * _SLACK)] = check.limit
            # Leaving a fitted law for a laxer general one must not pass for a gain.
            for was, now in zip(were_inside, self.cutting.fitted_holds(trial), strict=True):
                found[was & ~now & (trial.feed_mm_rev > original.feed_mm_rev * _SLACK)] = Limit.LAW_RANGE
            return found

        return broken

    def _checks(self, rows: Ints, original: Cut, cut: Cut) -> Iterator[Check]:
        """The laws of side milling say nothing of a plunge but its power. For a drill the plunge is the cut."""
        setup, cutting, engagement = self.sim.setup, self.cutting, self.sim.engagement
        tool, limits, fitted, drills = cutting.tool, setup.job.limits, cutting.fitted, isinstance(cutting, Drilling)
        lawful, everywhere, force_n = (
            engagement.sideways[rows] != drills,
            np.ones(len(rows), np.bool_),
            cutting.force_n(cut),
        )
        finishes = lawful & engagement.finishes[rows] & (not drills)
        if most_um := setup.most_ra_um(self.number):
            firm = _holds(fitted.ra_um, original) | bool(tool.measured_ra_um)
            yield Check(Limit.ROUGHNESS, roughness_um(cutting, original, cut), most_um, finishes, True, firm)
        elif not setup.any_finish(self.number):
            yield Check(Limit.FINISH, force_n, 0.0, finishes)
        if stated_n := [own for own in (tool.max_force_n, limits.max_force_n) if own]:
            yield Check(Limit.FORCE, force_n, min(stated_n), lawful, True, _holds(fitted.power_w, original))
        else:
            yield Check(Limit.FORCE, force_n, cutting.top_force_n, lawful)
            if not (drills or isinstance(cutting, Turning)):
                yield Check(Limit.DEFLECTION, force_n, cutting.bending_force_n, lawful)
        for limit, _, value, allowed, _ in demands(cutting, setup.machine, setup.job, cut):
            if limit == Limit.TOOL_LIFE:
                yield self._wear(value, original, lawful)
            elif limit == Limit.CHIP_LOAD:
                yield Check(limit, value, allowed, lawful & ~self._has_feed_range(original))
            else:
                yield Check(limit, value, allowed, lawful if limit == Limit.FRAME else everywhere)
        yield Check(Limit.JOB_RANGE, cut.feed_mm_rev, self._feed_range_mm_rev()[1], lawful, True, True)

    def _wear(self, life_min: Floats, original: Cut, lawful: Bools) -> Check:
        """A measured life is that of all the tool's cuts together, so each may shorten by the same factor."""
        limits, measured_min = self.sim.setup.job.limits, self.cutting.tool.measured_life_min
        if measured_min:
            life_min = measured_min * life_min / self.cutting.tool_life_min(original)
        stated = bool(limits.min_tool_life_min)
        firm = (_holds(self.cutting.fitted.tool_life_min, original) | bool(measured_min)) & stated
        most = 1 / limits.least_life_min if limits.least_life_min else math.inf
        return Check(Limit.TOOL_LIFE, 1 / life_min, most, lawful, stated, firm)

    def exceeded(self, rows: Ints, rpm: Floats, feed_mm_min: Floats) -> Iterator[tuple[Check, Bools]]:
        """Each limit, and the moves that are clearly beyond it at these speeds and feeds, as they were simulated."""
        sim = self.sim
        original, cut = (
            sim.cut(self.number, sim.engagement.likely[rows], speeds, feeds * sim.setup.feed_override)
            for speeds, feeds in ((sim.moves.rpm[rows], sim.moves.feed_mm_min[rows]), (rpm, feed_mm_min))
        )
        checks = [check for check in self._checks(rows, original, cut) if check.limit != Limit.FINISH]
        if not has_own_range(self.cutting, sim.setup.job, SPEEDS):
            most = self.cutting.speed_range_m_min(cut)[1]
            checks.append(Check(Limit.CUTTING_SPEED, cut.cutting_speed_m_min, most, checks[-1].applies))
        return ((check, check.applies & (check.value > check.allowed * 1.01)) for check in checks)

    def _has_feed_range(self, original: Cut) -> Bools:
        ranged = np.full(len(original.feed_mm_min), bool(FEEDS & self.sim.setup.job.ranges.keys()))
        for law in self.cutting.fitted.laws:
            ranged |= law.holds(original) & bool(FEEDS & law.measured.keys())
        return ranged

    def _feed_range_mm_rev(self) -> tuple[float, float]:
        ranges, flutes = self.sim.setup.job.ranges, self.cutting.tool.flutes or 1
        low, high = ranges.get("feed_mm_rev", (0.0, math.inf))
        low_tooth, high_tooth = ranges.get("feed_mm_tooth", (0.0, math.inf))
        return max(low, low_tooth * flutes), min(high, high_tooth * flutes)

    def speed_range(self, rows: Ints, under: Ints, proven: Floats) -> tuple[float, float]:
        """The values of S that these moves in material allow, with `under` every row that turns at it.

        A minimum never forces a value above the programmed one, and only a stated maximum forces one under it."""
        sim, setup, moves = self.sim, self.sim.setup, self.sim.moves
        programmed, drills = float(moves.speed[rows[0]]), isinstance(self.cutting, Drilling)
        cuts = rows[sim.engagement.sideways[rows] != drills]
        if not len(cuts):
            return programmed, programmed
        cut = self._original(cuts)
        per_rpm = {"spindle_rpm": np.ones(1), "cutting_speed_m_min": np.pi * np.asarray(cut.diameter_mm) / 1000}
        stated = [
            [end / per for end in setup.job.ranges[key]] for key, per in per_rpm.items() if key in setup.job.ranges
        ]
        laws = [law.measured for law in self.cutting.fitted.laws if law.holds(cut).any()]
        spans = [[end / per for end in law[key]] for law in laws for key, per in per_rpm.items() if key in law]
        tops = [self._most_speed(under, setup.machine.spindle.max_rpm)]
        if not (stated or spans):
            spans.append([end / per_rpm["cutting_speed_m_min"] for end in self.cutting.speed_range_m_min(cut)])
            tops.append(programmed * setup.job.limits.max_speed_ratio)
        tops += [self._most_speed(cuts, high) for _, high in spans]
        tops.append(float((moves.clamp_rpm[cuts] / moves.rpm_per_speed[cuts]).max()))
        if sim.program.setting.lathe and not setup.job.limits.chuck_max_rpm:
            tops.append(self._most_speed(under, np.maximum(self._turned_rpm(under), moves.rpm[under])))
        if drills and deep_holes(sim, cuts).any():
            tops.append(programmed)
        chuck_rpm = setup.job.limits.chuck_max_rpm if sim.program.setting.lathe else None
        firm = [self._most_speed(under, rpm) for rpm in (self.cutting.tool.max_rpm, chuck_rpm) if rpm]
        top = min(max(min(tops), programmed), *firm, *(self._most_speed(cuts, high) for _, high in stated), math.inf)
        if top > programmed and not self.explores:
            top = self._fastest_at_the_same_chip(rows, proven, programmed, top)
        lows = [low for low, _ in (*stated, *spans)] + [np.array([setup.machine.spindle.min_rpm])]
        lowest = max(float((low / moves.rpm_per_speed[cuts]).min()) for low in lows)
        if self.cutting.tool.measured_life_min and setup.job.limits.min_tool_life_min:
            slowest = float((setup.machine.spindle.min_rpm / moves.rpm_per_speed[cuts]).min())
            lowest = min(lowest, max(programmed / setup.job.limits.max_speed_ratio, slowest))
        return min(lowest, programmed, 0.7 * top if top < programmed else top), top

    def _fastest_at_the_same_chip(self, rows: Ints, proven: Floats, good: float, bad: float) -> float:
        """By halving. A move that breaks a firm limit today will be slowed anyway, and so holds nothing back."""
        moves, original = self.sim.moves, self._original(rows)

        def broken(speed: float, share: float = 1.0) -> Bools:
            scale = moves.rpm_at(speed, rows) / moves.rpm[rows]
            judge = self._judge(rows, original, proven, scale, speed_is_set=share < 1)
            return np.asarray(judge(moves.feed_mm_min[rows] * scale * share) != 0)

        def too_fast(speed: float) -> bool:
            if not (heavy := broken(speed) & sound).any():
                return False
            hopeless = broken(speed, _EASED_SHARE) | (self.sim.frozen[rows] != Frozen.NO)
            return bool((heavy & hopeless).any() or seconds[heavy].sum() > _HEAVY_SHARE * seconds.sum())

        sound, seconds = ~broken(good), moves.length_mm[rows] / moves.feed_mm_min[rows]
        if not too_fast(bad):
            return bad
        for _ in range(self.effort.speed_halvings):
            middle = math.sqrt(good * bad)
            good, bad = (good, middle) if too_fast(middle) else (middle, bad)
        return good

    def _turned_rpm(self, rows: Ints) -> float:
        """The fastest that the work has turned in this chucking, up to the end of these rows."""
        sim = self.sim
        if np.ptp(sim.stops.count[own := rows[sim.moves.at_feed[rows]]]):
            return 0.0
        so_far = slice(int(np.searchsorted(sim.stops.count, sim.stops.count[own[0]])), int(own[-1]) + 1)
        turns = sim.moves.at_feed[so_far] & (sim.frozen[so_far] != Frozen.ROTARY)
        return float(np.nan_to_num(sim.moves.rpm[so_far][turns]).max(initial=0.0))

    def _most_speed(self, rows: Ints, most_rpm: Floats | float) -> float:
        """The highest S that keeps these rows to a speed. Under G96 a clamp may do so whatever S is."""
        moves = self.sim.moves
        clamped = (moves.clamp_rpm[rows] <= most_rpm) & (moves.rpm_per_speed[rows] != 1)
        return float(np.where(clamped, math.inf, most_rpm / moves.rpm_per_speed[rows]).min())


def deep_holes(sim: Simulation, rows: Ints) -> Bools:
    """Chips jam in a hole that is deep for its drill: over five diameters, or over three without pecks.

    Where the stock's top is only a guess, the hole is as deep as the drill feeds, less an approach."""
    moves, engagement = sim.moves, sim.engagement
    depth_mm = engagement.top_mm[rows] - sim.path.low_z[rows]
    holes = run_starts(*moves.rows["end"][rows, :2].T)
    entry_mm = np.repeat(np.maximum.reduceat(sim.path.high_z[rows], holes), run_lengths(holes, len(rows)))
    guessed_mm = np.maximum(depth_mm, entry_mm - _APPROACH_MM - sim.path.low_z[rows])
    depth_mm = np.where(engagement.in_given_stock[rows], depth_mm, guessed_mm)
    stroke_mm = np.minimum(moves.length_mm[rows], depth_mm)
    diameter_mm = 2 * sim.setup.tool(int(moves.tool[rows[0]])).radius_mm
    return np.asarray(np.maximum(depth_mm / LONG_DIAMETERS, stroke_mm / _ONE_STROKE_DIAMETERS) > diameter_mm)
