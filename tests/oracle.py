"""LinuxCNC's own interpreter, and a comparison of its moves with ours."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

from gcodeopt import Setup
from gcodeopt.nc.moves import ARC, RAPID
from gcodeopt.nc.text import source
from gcodeopt.resolve.preparation import prepare

EXAMPLES = Path("/usr/share/linuxcnc/ncfiles")
needs_rs274 = pytest.mark.skipif(shutil.which("rs274") is None, reason="rs274 is not installed")
DIAMETERS_IN = {1: 0.125, 2: 0.0625, 3: 0.201, 4: 0.25}
NOSES_IN = {1: (0.002, 2), 2: (0.03, 2), 4: (0.0, 0), 7: (0.03, 3), 9: (0.0, 0), 10: (0.02, 2)}
"""The diameter and the orientation of lathe tools."""
_AXES = {"XY": (0, 1, 2), "XZ": (2, 0, 1), "YZ": (1, 2, 0)}


def is_lathe(path):
    return Path(path).name.startswith(("lathe", "g76", "threading"))


def rs274(path):
    """Each move as (is a rapid, end, centre or None, turns, mm that a printed digit is), or None if it is refused."""
    with tempfile.TemporaryDirectory() as folder:
        table, settings = Path(folder, "tool.tbl"), Path(folder, "machine.ini")
        tools = NOSES_IN if is_lathe(path) else {n: (d, 0) for n, d in DIAMETERS_IN.items()}
        table.write_text("".join(f"T{n} P{n} D{d} Q{q}\n" for n, (d, q) in tools.items()))
        settings.write_text(f"[TRAJ]\nLINEAR_UNITS=inch\n[DISPLAY]\nPROGRAM_PREFIX={Path(path).parent}\n")
        # It keeps its tool table in a file under HOME, so each run needs its own.
        run = subprocess.run(
            [shutil.which("rs274"), "-t", table, "-i", settings, "-g", path],
            capture_output=True, text=True, errors="replace", cwd=folder, env={"HOME": folder}, timeout=60, check=False,
        )  # fmt: skip
    if run.returncode:
        return None
    moves, unit, shift, axes = [], 1.0, np.zeros(3), _AXES["XY"]
    for name, text in re.findall(r"(?m)^ *\d+ N\S* +([A-Z_92]+)\((.*)\)$", run.stdout):
        if name == "USE_LENGTH_UNITS":
            unit = 25.4 if "INCH" in text else 1.0
        elif name == "SELECT_PLANE":
            axes = _AXES[text[-2:]]
        elif name == "SET_G92_OFFSET":
            shift = np.array(text.split(",")[:3], float) * unit
        elif name in ("STRAIGHT_TRAVERSE", "STRAIGHT_FEED", "STRAIGHT_PROBE"):
            moves.append(
                (name == "STRAIGHT_TRAVERSE", np.array(text.split(",")[:3], float) * unit + shift, None, 0, unit)
            )
        elif name == "ARC_FEED":
            a, b, centre_a, centre_b, turns, c = np.array(text.split(",")[:6], float)
            end = np.empty(3)
            end[list(axes)] = a, b, c
            centre = np.array([centre_a, centre_b]) * unit + shift[list(axes[:2])]
            point = np.hypot(a - centre_a, b - centre_b) < 1e-4  # compensation can leave an arc no radius
            moves.append((False, end * unit + shift, None if point else centre, 0 if point else turns, unit))
    return moves


def ours(path, skip=r"(?!)", **options):
    """Our moves in the same form, without those of the lines that match `skip`."""
    tools = [f"{n}:flat,d={d}in" for n, d in DIAMETERS_IN.items()]
    if is_lathe(path):
        tools = [f"{n}:insert,r={d / 2}in,tip={q}" for n, (d, q) in NOSES_IN.items()]
        options["machine"] = "generic-lathe"
    program, _ = prepare(source.load(Path(path)), Setup(**{"dialect": "linuxcnc", "tools": tools} | options))
    moves = []
    for row in program.moves.rows[program.moves.kind <= ARC]:
        if not re.search(skip, program.blocks.line_text(row["line"]), re.I):
            turns = np.sign(row["sweep"]) * np.ceil(abs(row["sweep"]) / (2 * np.pi) - 1e-6)
            moves.append((row["kind"] == RAPID, row["end"], row["centre"] if row["kind"] == ARC else None, turns, 1.0))
    return moves


def _distinct(moves, rapids):
    kept, at = [], np.zeros(3)
    for move in moves:
        if (move[2] is not None or np.abs(move[1] - at).max() > 0.004) and (rapids or not move[0]):
            kept.append(move)
        at = move[1]
    return kept


def assert_same_moves(mine, theirs, rapids=True, slip_mm=0.0):
    """Within 0.001 mm; in inches, within the 0.0001 that rs274 prints. Moves of no length are left out."""
    mine, theirs = _distinct(mine, rapids), _distinct(theirs, rapids)
    for number, (a, b) in enumerate(zip(mine, theirs, strict=False)):
        tolerance = max(0.001, 1e-4 * b[4])
        assert (a[0], a[3]) == (b[0], b[3]), (number, a, b)
        assert np.abs(a[1] - b[1]).max() <= tolerance + slip_mm, (number, a, b)
        assert b[2] is None or np.abs(a[2] - b[2]).max() <= tolerance, (number, a, b)
    assert len(mine) == len(theirs)
