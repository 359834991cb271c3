"""Which levers each tool gets. Each needs only its own facts, so a missing fact costs one lever of one tool.

light cuts       a sure tool
speed            the machine, the material, and a mill's or drill's diameter
feed per tooth   the machine, the material, and a mill's flutes or a lathe's stock
finishing feed   `--finish any`, or a roughness limit
"""

from dataclasses import dataclass

import numpy as np

from gcodeopt.base.arrays import Bools, Ints, among, groups
from gcodeopt.base.results import ToolLevers
from gcodeopt.models.drilling import Drilling
from gcodeopt.models.turning import Turning
from gcodeopt.nc.moves import Frozen
from gcodeopt.shop.job import Mode
from gcodeopt.shop.tool import BLADES, END_MILLS, LARGEST_SOLID_MM, NEVER_CHANGED, flag_for
from gcodeopt.simulate.simulation import Simulation

LONG_DIAMETERS = 5
_SLACK = 1 + 1e-6
_BAR_SHARE = 0.7
"""Of its bore's diameter, the most that a boring bar can have."""
_ON_A_MILL = (Frozen.COMPENSATION, Frozen.CORNER, Frozen.POSITION, Frozen.ROTARY)
_ON_A_LATHE = (Frozen.CORNER, Frozen.POSITION, Frozen.BORING, Frozen.TOOL_KIND)


@dataclass(frozen=True)
class Levers:
    """For each lever of one tool, what stands in its way. Nothing does if the list is empty."""

    light_cuts: list[str]
    speed: list[str]
    feed: list[str]
    finishing: list[str]

    def told(self, number: int, air: bool) -> ToolLevers:
        lacks = {
            "light cuts": self.light_cuts,
            "speed": self.speed,
            "feed per tooth": self.feed,
            "finishing feed": self.finishing,
        }
        # A need with no flag is one that the user cannot meet, so those with flags come first.
        order = ("speed", "feed per tooth", "finishing feed", "light cuts")
        waiting = sorted((name for name in order if lacks[name]), key=lambda n: not all("(" in own for own in lacks[n]))
        return ToolLevers(
            tool=number,
            levers=["air"] * air + [name for name, needs in lacks.items() if not needs],
            next_lever=waiting[0] if waiting else None,
            needs=lacks[waiting[0]] if waiting else [],
        )


def levers_by_tool(sim: Simulation, mode: Mode) -> dict[int, Levers]:
    feeds = np.flatnonzero(sim.moves.at_feed)
    found = (feeds[group] for group in groups(sim.moves.tool[feeds]))
    return {int(sim.moves.tool[rows[0]]): _levers(sim, mode, rows) for rows in found}


def follows_speed(sim: Simulation, levers: dict[int, Levers]) -> Bools:
    """The cuts that are timed but not simulated, of the tools with the speed lever. Their F goes with S."""
    numbers = [number for number, own in levers.items() if not own.speed]
    if not numbers:
        return np.zeros(len(sim.moves), np.bool_)
    timed = among(sim.frozen, _ON_A_LATHE if sim.program.setting.lathe else _ON_A_MILL) & ~sim.moves.rows["held"]
    return np.asarray(timed & sim.moves.at_feed & among(sim.moves.tool, numbers))


def _unmet(*needs: tuple[object, str]) -> list[str]:
    return [need for met, need in needs if not met]


def _levers(sim: Simulation, mode: Mode, rows: Ints) -> Levers:
    number = int(sim.moves.tool[rows[0]])
    setup, lathe, tool, cutting = (
        sim.setup,
        sim.program.setting.lathe,
        sim.setup.tool(number),
        sim.setup.cutting[number],
    )
    turns, drills, bores = isinstance(cutting, Turning), isinstance(cutting, Drilling), lathe and tool.shape == "bore"
    if number in setup.job.limits.skip_tools or (tool.shape in (*NEVER_CHANGED, *BLADES) and not bores):
        why = ["a tool that is not skipped" if number in setup.job.limits.skip_tools else f"another tool than a {tool}"]
        return Levers(why, why, why, why)
    short = f"a tool that reaches out {LONG_DIAMETERS} diameters at most"
    stout = not _sticks_out(sim, rows), short
    described = f"(--tool {number}:{'insert,r=MM' if turns else flag_for(tool)})"
    both = _unmet(
        (mode == "full", "full mode (--mode full)"),
        (setup.machine_known, "the machine (--machine)"),
        ((setup.machine.kind == "lathe") == lathe, f"a machine of the program's kind, not {setup.machine.name}"),
        (setup.material_known, "the material (--material)"),
        (tool.shape in ("insert", "bore") if turns else tool.diameter_mm, f"the tool's shape and size {described}"),
        stout,
    )
    spindle, given_rpm = setup.machine.spindle, not np.isnan(sim.moves.rpm[rows]).all()
    inserted = not turns and (
        tool.shape in ("face", "insert") or (not tool.shape and tool.radius_mm > LARGEST_SOLID_MM / 2)
    )
    commanded = (spindle.commanded or not setup.machine_known) and given_rpm and not sim.program.spindle_by_hand
    speed = _unmet(
        (commanded, "a spindle whose speed the program sets"),
        (not (stout[0] and reaches_deep(sim, rows).any()), short),
        (tool.max_rpm or not inserted, f"the cutter's top speed (--tool {number}:max_rpm=RPM)"),
    )
    feed = _unmet(
        (given_rpm or spindle.min_rpm, "an S word"),
        (tool.shape or not tool.diameter_mm, f"the tool's shape {described}"),
        (tool.shape in (None, "face", "insert", "drill", *END_MILLS), f"another tool than a {tool}"),
        (tool.flutes or turns or drills, f"the flutes (--tool {number}:flutes=N)"),
        (not turns or setup.stock, "the stock (--stock)"),
        (
            not (turns and setup.stock) or sim.engagement.in_given_stock[rows].any(),
            "a stock that the path bears out (--stock)",
        ),
    )
    light_cuts = _unmet(
        (mode != "air", "proven mode (--mode proven)"),
        (number in setup.outlined_tools, f"your word on the tool {described}"),
        stout,
    )
    finishing = _unmet(
        (setup.any_finish(number) or setup.most_ra_um(number), "a roughness limit (--max-ra) or none (--finish any)"),
    )
    if light_cuts and (both or feed):
        finishing += both + feed if mode == "full" else light_cuts
    return Levers(light_cuts, both + speed, both + feed, finishing)


def _sticks_out(sim: Simulation, rows: Ints) -> bool:
    """By the user's word; or a boring bar, by the depth of its bore."""
    engagement, cutting = sim.engagement, sim.setup.cutting[int(sim.moves.tool[rows[0]])]
    if isinstance(cutting, Turning):
        inside = rows[engagement.bores[rows]]
        depth_mm = (engagement.top_mm[inside] - sim.path.low_z[inside]).max(initial=0.0)
        bore_mm = 2 * np.abs(sim.moves.rows["end"][inside, 0][engagement.cut_share[inside] > 0]).min(initial=np.inf)
        return bool(depth_mm > LONG_DIAMETERS * _BAR_SHARE * bore_mm)
    return 0 < LONG_DIAMETERS * 2 * cutting.tool.radius_mm * _SLACK < (cutting.tool.stickout_mm or 0.0)


def reaches_deep(sim: Simulation, rows: Ints) -> Bools:
    """Which of one mill's moves are far down beside a wall. They keep their feed per tooth.

    The tool sticks out as far for all its other cuts, so it gets no more speed, and no more force than it sustains."""
    cutting = sim.setup.cutting[int(sim.moves.tool[rows[0]])]
    if isinstance(cutting, Turning | Drilling) or not cutting.tool.radius_mm:
        return np.zeros(len(rows), np.bool_)
    return np.asarray(sim.engagement.reach_mm[rows] > LONG_DIAMETERS * 2 * cutting.tool.radius_mm * _SLACK)
