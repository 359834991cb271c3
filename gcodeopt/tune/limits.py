"""The rules of the three modes, as a ceiling on the feed of every move. The optimizer and the gate share them."""

import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from gcodeopt.base.arrays import Bools, Bytes, Floats, Ints, among, distinct, groups, weighted_quantile
from gcodeopt.energy.pricing import Priced, usage_of
from gcodeopt.models.drilling import Drilling
from gcodeopt.models.part import Objective, Usage, of_cycle
from gcodeopt.nc.moves import LINE, Frozen
from gcodeopt.shop.job import Mode
from gcodeopt.simulate.engagement import takes_a_chip
from gcodeopt.simulate.gaps import AIR, BRUSH, NEAR
from gcodeopt.simulate.simulation import Simulation
from gcodeopt.tune import air, corners
from gcodeopt.tune.capability import Capability, deep_holes, roughness_um
from gcodeopt.tune.ceiling import FINE, Ceiling, Effort, Limit, highest_feed
from gcodeopt.tune.heaviest import unloaded
from gcodeopt.tune.levers import follows_speed, levers_by_tool, reaches_deep
from gcodeopt.tune.proven import feeds_at_todays_force, hold_to_proven


class Limits:
    def __init__(
        self, sim: Simulation, before: Priced, mode: Mode, objective: Objective = "energy", effort: Effort = FINE
    ) -> None:
        self.sim, self.before, self.mode, self.objective, self.effort = sim, before, mode, objective, effort
        engagement = sim.engagement
        self.free: Bools = sim.moves.at_feed & (sim.frozen == Frozen.NO)
        self.run_ups = air.run_ups(sim)
        self.cuts: Bools = self.free & engagement.cuts & engagement.works & ~sim.empty & ~self.run_ups
        self.levers = levers_by_tool(sim, mode)
        own_tool = ~sim.stops.swapped & ~engagement.grooves
        self.follows = follows_speed(sim, self.levers) & own_tool
        """Frozen but for their F, which goes with S."""
        capable = [number for number, own in self.levers.items() if not (own.speed and own.feed)]
        self.full: Bools = (self.free & own_tool & among(sim.moves.tool, capable)) | self.follows
        """The moves that `full` mode's own limits apply to."""
        self.judged: Bools = self.full & (engagement.gap != AIR) & ~self.run_ups
        """Those of them that may meet material."""
        self._ranges: dict[tuple[int, int], tuple[float, float]] = {}

    def as_proven(self) -> "Limits":
        """The same program with no lever of `full` mode."""
        other = copy.copy(self)
        other.full = other.judged = other.follows = np.zeros(len(self.full), np.bool_)
        other.mode, other._ranges = "proven", {}
        return other

    def capability(self, number: int) -> Capability:
        return Capability(self.sim, number, self._unloaded, self.effort)

    @cached_property
    def _deep(self) -> Bools:
        moves, deep = self.sim.moves, np.zeros(len(self.free), np.bool_)
        rows = np.flatnonzero(moves.at_feed)
        for group in groups(moves.tool[rows]):
            deep[rows[group]] = reaches_deep(self.sim, rows[group])
        return deep

    @cached_property
    def _long_tool_feeds(self) -> Floats:
        """For each move of a tool that reaches deep somewhere, the feed that gives no more force than it sustains."""
        tools, found = self.sim.moves.tool, np.full(len(self.free), np.inf)
        for number in distinct(tools[self._deep]):
            rows = np.flatnonzero(self.free & (tools == number))
            found[rows] = feeds_at_todays_force(self.sim, self.before, rows[self.cuts[rows]], rows)
        return found

    @cached_property
    def _unloaded(self) -> Bools:
        return unloaded(self.sim)

    def usage(self, priced: Priced, rows: Ints | slice = slice(None)) -> Usage:
        return usage_of(self.sim, priced, rows)

    def value(self, usage: Usage, objective: Objective | None = None) -> Floats:
        shop = self.sim.shop
        return of_cycle(objective or self.objective, usage, shop.job.rates, shop.machine.power.standby_w)

    def no_worse(self, new: Usage, old: Usage) -> bool:
        """A balanced result is no worse if it is so in any of time, energy and cost."""
        objectives: tuple[Objective, ...] = (
            ("time", "energy", "cost") if self.objective == "balanced" else (self.objective,)
        )
        return any(self.value(new, one) <= self.value(old, one) * (1 + 1e-9) for one in objectives)

    def ceiling(self, rpm: Floats) -> Ceiling:
        """At these speeds. A feed of 0 marks a move that no feed can keep within its limits."""
        ceiling = self._as_programmed.copy()
        rows = np.flatnonzero(self.free & (np.nan_to_num(rpm) != np.nan_to_num(self.before.rpm)) | self.full)
        for group in groups(self.sim.moves.tool[rows]):
            ceiling.set(rows[group], *self.at_speed(rows[group], rpm[rows[group]]))
        return ceiling

    def at_speed(self, rows: Ints, rpm: Floats) -> tuple[Floats, Bytes]:
        """The ceiling of one tool's moves in `full` mode. Unless a lever says more, each keeps its feed per tooth."""
        base, sim = self._as_programmed, self.sim
        limit, proven, programmed = base.limit[rows], base.feed_mm_min[rows], self.before.feed_mm_min[rows]
        scale = np.nan_to_num(rpm / self.before.rpm[rows], nan=1.0)
        # A bound on air is a share of the cutting feed, so it falls with the speed. It never rises with it.
        in_air = np.maximum(proven * np.where(limit == Limit.AIR_FEED, 1.0, np.minimum(scale, 1.0)), programmed * scale)
        feed = np.where(sim.engagement.gap[rows] == AIR, np.maximum(in_air, programmed), proven * scale)
        feed = np.where(self.run_ups[rows], np.minimum(feed, programmed), feed)
        feed = np.minimum(feed, np.maximum(self._top_feed, programmed))
        limit[self.follows[rows]] = Limit.SAME_CHIP
        if (at := self.judged[rows]).any():
            own, held = rows[at], self._held[rows[at]]
            most, found = self.capability(int(sim.moves.tool[rows[0]])).feed(own, scale[at], proven[at], held == 0)
            beside, long = (
                np.maximum(feeds[own], proven[at]) * scale[at] for feeds in (self._side_feeds, self._long_tool_feeds)
            )
            feed[at] = np.minimum(most, np.minimum(beside, long))
            limit[at] = np.select(
                [most > beside, most > long, found != 0, proven[at] > programmed[at]],
                [Limit.ENTRY, Limit.LONG_TOOL, found, limit[at]],
                held,
            )
        rounded = self._corner_feeds[rows] < feed
        feed[rounded], limit[rounded] = self._corner_feeds[rows[rounded]], Limit.CORNER
        rides = self._rides[rows] & self.full[rows]
        feed[rides] = np.maximum(feed[rides], self._top_feed)
        return feed, limit

    @cached_property
    def _corner_feeds(self) -> Floats:
        found = np.full(len(self.free), np.inf)
        rows, feed_mm_min = corners.feeds_in_air(self.sim, self.before.feed_mm_min)
        found[rows] = feed_mm_min
        return found

    @cached_property
    def _held(self) -> Bytes:
        """For each move, what keeps its feed per tooth in `full` mode, or 0 if that may rise."""
        sim, engagement, shop = self.sim, self.sim.engagement, self.sim.shop
        drills, deep = np.zeros((2, len(sim.moves)), np.bool_)
        for number in (number for number in self.levers if isinstance(shop.cutting[number], Drilling)):
            rows = np.flatnonzero(self.judged & (sim.moves.tool == number))
            drills[rows], deep[rows] = True, deep_holes(sim, rows) if len(rows) else False
        fed = among(sim.moves.tool, [number for number, own in self.levers.items() if not own.feed])
        fed &= engagement.believed | drills | (not sim.program.setting.lathe)
        any_finish = among(sim.moves.tool, [number for number in self.levers if shop.any_finish(number)])
        limited = among(sim.moves.tool, [number for number in self.levers if shop.most_ra_um(number)])
        freed = any_finish | (limited & self.cuts & takes_a_chip(engagement.likely))
        reasons = {
            Limit.SAME_CHIP: self.follows | ~fed,
            Limit.UNKNOWN_TOOL: ~engagement.known,
            Limit.EMPTY_PASS: sim.empty,
            Limit.ENTRY: np.where(
                drills, engagement.sideways | ~sim.path.descends, engagement.enters | ~engagement.sideways
            ),
            Limit.FINISH: engagement.finishes & ~drills & ~freed,
            Limit.THIN: engagement.thin & ~drills,
            Limit.LONG_TOOL: deep | self._deep,
        }
        return np.select(list(reasons.values()), list(reasons), 0).astype(np.uint8)

    @cached_property
    def _ramps(self) -> Bools:
        """A mill's cuts that go down. However shallow, none goes faster than its operation cuts sideways."""
        engagement = self.sim.engagement
        return np.asarray(self.sim.path.descends & engagement.sideways & (not self.sim.program.setting.lathe))

    def _side_feed(self, rows: Ints, feed_mm_min: Floats) -> float:
        return weighted_quantile(feed_mm_min, self.before.time_s[rows], 0.5)

    @cached_property
    def _side_feeds(self) -> Floats:
        """For each ramp in `full` mode, the usual ceiling of its operation's other cuts at the programmed speed."""
        sim, found = self.sim, np.where(self._ramps, 0.0, np.inf)
        for span in sim.spans:
            ramps = self._ramps[span.rows]
            rows = span.start + np.flatnonzero(
                (self.cuts & self.judged)[span.rows] & sim.engagement.sideways[span.rows] & ~ramps
            )
            if len(rows) and ramps.any():
                rows = rows[:: len(rows) // 2000 + 1]
                proven, rises = self._as_programmed.feed_mm_min[rows], self._held[rows] == 0
                most = self.capability(span.tool).feed(rows, np.ones(len(rows)), proven, rises)[0]
                found[span.rows][ramps] = self._side_feed(rows, most)
        return found

    @cached_property
    def _rides(self) -> Bools:
        """The moves of a roughing or drilling cycle that cut nothing, and run at whatever its cuts allow."""
        moves, engagement = self.sim.moves, self.sim.engagement
        cycle = moves.modal("cycle", float)
        idle = self.free & ~np.isnan(cycle) & ~self.cuts & ~(engagement.finishes & engagement.sideways)
        return np.asarray(idle & np.isin(moves.line, moves.line[self.cuts]) if idle.any() else idle)

    def speed_range(self, rows: Ints) -> tuple[float, float]:
        """The values that the S word in force on these rows may be given."""
        key = int(rows[0]), len(rows)
        if key not in self._ranges:
            moves, turning = self.sim.moves, rows[self.before.rpm[rows] != 0]
            feeds, tools = rows[moves.at_feed[rows]], np.unique(moves.tool[turning]).tolist()
            judged, programmed = feeds[self.judged[feeds]], float(moves.speed[feeds[0]])
            self._ranges[key] = programmed, programmed
            if len(tools) == 1 and len(judged) and self.full[feeds].all() and not self.levers[tools[0]].speed:
                proven = self._as_programmed.feed_mm_min[judged]
                self._ranges[key] = self.capability(tools[0]).speed_range(judged, turning, proven)
        return self._ranges[key]

    @cached_property
    def speed_groups(self) -> dict[int, Ints]:
        """For the line of each S word that has feed moves under it, every row under it."""
        moves = self.sim.moves
        lines = moves.modal("speed_line", np.int32)
        return {
            int(lines[rows[0]]): rows for rows in groups(lines) if lines[rows[0]] >= 0 and moves.at_feed[rows].any()
        }

    @property
    def _top_feed(self) -> float:
        return self.sim.shop.machine.motion.max_feed_mm_min / self.sim.shop.feed_override

    @cached_property
    def _as_programmed(self) -> Ceiling:
        """The ceiling of `air` or `proven` mode. It is never under the programmed feed."""
        sim, programmed = self.sim, self.before.feed_mm_min
        ceiling = Ceiling(programmed.copy(), np.zeros(len(programmed), np.uint8))
        ceiling.limit[self.free] = Limit.AIR_ONLY
        if self.mode != "air":
            self._raise_light_cuts(ceiling)
        for held, limit in ((sim.empty, Limit.EMPTY_PASS), (self.run_ups, Limit.RUN_UP)):
            ceiling.set(self.free & held, programmed[self.free & held], limit)
        air.raise_air(sim, self.before, self.free & ~sim.empty & ~self.run_ups, ceiling)
        rows = np.flatnonzero(self.free & (self._corner_feeds < np.inf))
        ceiling.lower(rows, self._corner_feeds[rows], Limit.CORNER)
        ceiling.lower(np.flatnonzero(self.free), self._top_feed, Limit.MACHINE_FEED)
        np.maximum(ceiling.feed_mm_min, programmed, out=ceiling.feed_mm_min)
        return ceiling

    def _raise_light_cuts(self, ceiling: Ceiling) -> None:
        sim, shop, engagement = self.sim, self.sim.shop, self.sim.engagement
        # A straight descent that touches nothing is an approach, and not yet a plunge or a ramp.
        approaches = (engagement.gap == NEAR) & (sim.moves.kind == LINE)
        freed = among(sim.moves.tool, [n for n in self.levers if shop.any_finish(n) or shop.most_ra_um(n)])
        reasons = {
            Limit.UNKNOWN_TOOL: ~engagement.sure,
            Limit.LONG_TOOL: self._deep | among(sim.moves.tool, [n for n in self.levers if self.levers[n].light_cuts]),
            Limit.ENTRY: (engagement.enters & ~approaches) | (~engagement.sideways & self.cuts),
            Limit.FINISH: engagement.finishes & ~(self.cuts & freed),
            Limit.CONTACT: ~self.cuts & (engagement.gap < np.where(engagement.sideways, BRUSH, NEAR)),
            Limit.THIN: engagement.thin & self.cuts,
        }
        kept = np.select(list(reasons.values()), list(reasons), Limit.FEED_RATIO)
        ceiling.limit[self.free] = kept[self.free]
        light = ceiling.limit == Limit.FEED_RATIO
        ceiling.feed_mm_min[light] *= shop.job.limits.max_feed_ratio
        for span in sim.spans:
            operation = span.start + np.flatnonzero(sim.moves.at_feed[span.rows])
            if len(rows := operation[light[operation] & self.cuts[operation]]):
                hold_to_proven(sim, self.before, operation, rows, ceiling)
                self._hold_roughness(span.tool, rows[engagement.finishes[rows]], ceiling)
                beside = operation[self.cuts[operation] & engagement.sideways[operation] & ~self._ramps[operation]]
                side_feed = self._side_feed(beside, self.before.feed_mm_min[beside])
                ceiling.lower(rows[self._ramps[rows]], side_feed, Limit.ENTRY)

    def _hold_roughness(self, number: int, rows: Ints, ceiling: Ceiling) -> None:
        """A tool whose flutes are unknown marks the surface once a turn; an unknown speed proves no roughness."""
        sim, most_um = self.sim, self.sim.shop.most_ra_um(number)
        if not len(rows) or most_um is None:
            return
        cutting, programmed = sim.shop.cutting[number], self.before.feed_mm_min[rows]
        cut = sim.cut(number, sim.engagement.most[rows], self.before.rpm[rows], programmed * sim.shop.feed_override)
        cut = replace(cut, flutes=min(cutting.tool.flutes or 1, cut.flutes))
        law = cutting.fitted.ra_um

        def broken(feed_mm_min: Floats) -> Bytes:
            trial = replace(cut, feed_mm_min=feed_mm_min * sim.shop.feed_override)
            rough = (roughness_um(cutting, cut, trial) > most_um) | np.isnan(self.before.rpm[rows])
            if law:
                rough |= law.holds(cut) & ~law.holds(trial)
            return np.where(rough, Limit.ROUGHNESS, 0).astype(np.uint8)

        high = np.maximum(ceiling.feed_mm_min[rows], programmed)
        ceiling.set(rows, *highest_feed(broken, programmed, high, broken(high), ceiling.limit[rows]))
