"""Runs the stages of a simulation in order."""

from dataclasses import replace
from functools import partial

import numpy as np

from gcodeopt.base.arrays import among, distinct, meanwhile, run_starts
from gcodeopt.base.notes import MOST_PER_CODE, Notes, Progress, no_progress
from gcodeopt.nc.moves import Frozen, Moves
from gcodeopt.nc.program import Program
from gcodeopt.settle.preparation import Shop
from gcodeopt.shop.tool import NEVER_CHANGED
from gcodeopt.simulate.anchors import anchored
from gcodeopt.simulate.hazards import report_hazards
from gcodeopt.simulate.lathe import workpiece
from gcodeopt.simulate.mill import pieces
from gcodeopt.simulate.motion.path import trace
from gcodeopt.simulate.passes import empty_passes
from gcodeopt.simulate.segments import segment_starts, split
from gcodeopt.simulate.simulation import Simulation
from gcodeopt.simulate.slips import report_slips
from gcodeopt.simulate.stops import Stops, find_stops


def simulate(program: Program, shop: Shop, progress: Progress = no_progress) -> Simulation:
    moves, notes = program.moves, shop.notes.copy()
    path = trace(moves, shop.machine)
    starts = meanwhile(partial(segment_starts, program, path))
    frozen = moves.rows["frozen"].copy()
    for number in shop.cutting:
        shape = shop.tool(number).shape
        if shape in NEVER_CHANGED:
            rows = moves.tool == number
            frozen[rows & (frozen == Frozen.NO)] = Frozen.TOOL_KIND
            first = moves.line[rows & moves.at_feed][0]
            kept = "feed a turn" if shape == "bore" and program.setting.lathe else "S and F"
            notes.report("info", "frozen-tool", first, f"T{number} is a {shape} tool, whose moves keep their {kept}")
    turns = program.setting.lathe
    stops = find_stops(program)
    if turns:
        engagement = workpiece.engage(moves, path, frozen, stops, shop, notes)
    else:
        engagement = pieces.engage(moves, path, frozen, stops, shop, notes, progress)
    _note_swaps(moves, stops, shop, notes)
    path = path if turns else path.without_sides()
    frozen[among(moves.tool, shop.job.limits.skip_tools) & (frozen == Frozen.NO)] = Frozen.SKIPPED_TOOL
    for number in sorted(set(shop.job.limits.skip_tools) - set(working := distinct(moves.tool[moves.at_feed]))):
        used = ", ".join(f"T{n}" for n in working) or "no tool"
        notes.report("warning", "unused-tool", None, f"T{number} is to be skipped, but the program cuts with {used}")
    spans = split(program, path, starts.result(), engagement, shop)
    empty = empty_passes(program, path, engagement, spans, notes)
    simulation = Simulation(program, shop, path, frozen, stops, engagement, empty, spans, notes)
    if (np.isnan(moves.rpm) & moves.at_feed).any():
        usual = simulation.turning_rpm(np.array([np.nan]))[0]
        notes.assumed(f"the spindle turns at {usual:g} rpm where the program gives no speed")
    if moves.homing.any():
        notes.assumed("home is as far from the work as the machine profile says is usual")
    report_slips(simulation, notes)
    simulation = replace(simulation, shop=replace(shop, cutting=anchored(simulation, notes)))
    report_hazards(simulation, notes)
    return simulation


def _note_swaps(moves: Moves, stops: Stops, shop: Shop, notes: Notes) -> None:
    rows = np.flatnonzero(stops.swapped & moves.at_feed & among(moves.tool, shop.sure_tools))
    for row in rows[run_starts(moves.modal("selections", np.int32)[rows])][: MOST_PER_CODE + 1]:
        message = f"after a stop the tool may no longer be T{moves.tool[row]}, so its cuts keep their feed"
        notes.report("info", "tool-after-stop", moves.line[row], f"{message}; select it again with its T word")
