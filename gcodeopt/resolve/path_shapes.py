"""The kind of tool that a path suggests."""

import numpy as np

from gcodeopt.nc.cycles.canned_turning import FACE, ROUGHING, THREAD, TURN
from gcodeopt.nc.moves import Moves
from gcodeopt.nc.program import Program
from gcodeopt.shop.tool import LARGEST_SOLID_MM, Shape, Tool


def shape_from_path(program: Program, number: int, tool: Tool) -> Shape | None:
    if program.setting.lathe:
        return "insert" if _turns(program.moves, number) else None
    return _milled(program.moves, number, tool.diameter_mm) if tool.diameter_mm else None


def _milled(moves: Moves, number: int, diameter_mm: float) -> Shape | None:
    """A drill only plunges, and a ball nose spends much of its path climbing. A large cutter has inserts."""
    rows = moves.rows[moves.at_feed & (moves.tool == number) & (moves.unknown == 0)]
    step = rows["end"] - rows["start"]
    sideways = (step[:, :2] != 0).any(axis=1) | (rows["sweep"] != 0)
    if not sideways.any():
        return "drill" if len(rows) else None
    climbs = rows["length"][sideways & (step[:, 2] > 0)].sum() > 0.15 * rows["length"][sideways].sum()
    return "face" if diameter_mm > LARGEST_SOLID_MM else "ball" if climbs else "flat"


def _turns(moves: Moves, number: int) -> bool:
    """Whether a lathe's tool cuts off the axis at a constant surface speed or in a turning cycle, and never pecks."""
    own = moves.at_feed & (moves.tool == number) & (moves.rows["end"][:, 0] != 0)
    cycles = moves.modal("cycle", float)[own]
    if np.isin(cycles, (33, 74, 75, 76, THREAD)).any():
        return False
    return bool(moves.modal("surface_mm", float)[own].any() or np.isin(cycles, (*ROUGHING, TURN, FACE)).any())
