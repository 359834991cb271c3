"""The kind of tool that a path suggests."""

import numpy as np

from gcodeopt.base.arrays import Bools, Floats
from gcodeopt.nc.moves import ARC, Frozen, Moves
from gcodeopt.nc.program import Program
from gcodeopt.shop.tool import LARGEST_SOLID_MM, Shape, Tool

_AXIS_MM, _BEHIND_MM, _NUB_MM, _BLADE_SHARE = 0.01, 1.5, 2.0, 0.3


def shape_from_path(program: Program, number: int, tool: Tool) -> Shape | None:
    if program.setting.lathe:
        return _turned(program.moves, number)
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


def _turned(moves: Moves, number: int) -> Shape | None:
    """Threading, drilling, grooving, parting or boring, where the path shows one of those; else outside turning."""
    own = (moves.kind <= ARC) & (moves.tool == number) & (moves.unknown == 0) & (moves.length_mm > 0)
    rows, at_feed, cycles = moves.rows[own], moves.at_feed[own], moves.modal("cycle", float)[own]
    (x0, z0), (x1, z1) = (rows[end][:, ::2].T for end in ("start", "end"))
    reasons = rows["frozen"][at_feed]
    if not at_feed.any() or np.isin(reasons, (Frozen.ROTARY, Frozen.PROBING, Frozen.SPINDLE_STOPPED)).all():
        return None
    if np.isin(reasons, (Frozen.THREADING, Frozen.TAPPING)).any():
        return "thread" if Frozen.THREADING in reasons else "tap"
    if np.abs([x0[at_feed], x1[at_feed]]).max() < _AXIS_MM:
        return "drill"
    # A blade goes in and comes back the same way, well behind the front. A facing tool first steps away along Z.
    radial = (np.abs(z1 - z0) < _AXIS_MM) & (np.abs(x1 - x0) > _AXIS_MM)
    returns = np.append(radial[1:] & ((x1 - x0)[1:] * (x1 - x0)[:-1] < 0), True)
    plunges = at_feed & radial & returns & (z1 < -_BEHIND_MM if z1.min() <= 0 else z1 < z1.max() - _BEHIND_MM)
    plunges &= (x1 < x0) | np.append(~at_feed[1:], False)
    if np.isin(cycles, (74, 75)).any() or rows["length"][plunges].sum() > _BLADE_SHARE * rows["length"][at_feed].sum():
        return "parting" if x1[at_feed].min() < _NUB_MM else "groove"
    return "bore" if _comes_back_inside(at_feed, x0, x1, z1 - z0) else "insert"


def _comes_back_inside(at_feed: Bools, x0: Floats, x1: Floats, rise_mm: Floats) -> bool:
    """Whether the rapids back from most passes are nearer the axis than the passes were."""
    passes, returns = np.flatnonzero(at_feed & (rise_mm < -_BEHIND_MM)), np.flatnonzero(~at_feed & (rise_mm > 0))
    following = np.searchsorted(returns, passes)
    last = (np.diff(following, append=len(returns) + 1) > 0) & (following < len(returns))
    return bool(np.sign(np.round(np.abs(x0[returns[following[last]]]) - np.abs(x1[passes[last]]), 4)).sum() < 0)
