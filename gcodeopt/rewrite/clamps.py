"""Lowers a lathe's speed clamps to the chuck's limit. That comes first, and the result is then tuned like any
program."""

import re

import numpy as np

from gcodeopt.base.notes import Notes
from gcodeopt.nc.moves import SPINDLE
from gcodeopt.nc.program import Program
from gcodeopt.nc.text.source import Source
from gcodeopt.rewrite import edits

_WORD = re.compile(rb"(?<![A-Za-z_])[Ss][ \t]*=?[ \t]*(\d+)(?=\.?0*(?![\d.]))")


def lowered(program: Program, chuck_max_rpm: float | None) -> tuple[Source, list[int]] | None:
    """The text with each clamp that is an S word at the limit or under it, and the lines changed. None if none is."""
    blocks, changes = program.blocks, dict[int, edits.Edit]()
    for line in program.clamp_lines if chuck_max_rpm else ():
        start, end = blocks.lines[["start", "end"]][line].tolist()
        comments = blocks.comments[["start", "end"]][blocks.comments["line"] == line].tolist()
        words = [
            word
            for word in _WORD.finditer(blocks.source.data, start, end)
            if not any(first <= word.start() < last for first, last in comments)
        ]
        is_the_clamp = len(words) == 1 and not re.search(r"G0*96|LIMS", blocks.code_text(line), re.I)
        if is_the_clamp and chuck_max_rpm and int(words[0][1]) > chuck_max_rpm:
            changes[line] = edits.Edit(*words[0].span(1), b"%d" % chuck_max_rpm)
    return (edits.apply(blocks.source, changes.values()), list(changes)) if changes else None


def only_slows(old: Program, new: Program) -> bool:
    """Whether two programs have the same moves, S and F, and the new one's clamps are no higher."""
    a, b = (program.moves.rows[program.moves.kind != SPINDLE] for program in (old, new))
    same = len(a) == len(b) and all(np.array_equal(a[name], b[name]) for name in ("start", "end", "sweep", "feed"))
    was, now = (np.nan_to_num(program.moves.rpm[program.moves.at_feed]) for program in (old, new))
    return same and bool((now <= was).all())


def warn_of_excess(program: Program, chuck_max_rpm: float | None, notes: Notes) -> None:
    """Warns where a constant surface speed takes the spindle over the limit, with no S clamp to lower."""
    moves = program.moves
    if chuck_max_rpm and program.setting.lathe:
        nearest_mm = np.maximum(np.minimum(*(np.abs(moves.rows[end][:, 0]) for end in ("start", "end"))), 1e-3)
        free_rpm = np.nan_to_num(moves.speed) * moves.modal("surface_mm", float) / (2 * np.pi * nearest_mm)
        over = moves.at_feed & (np.minimum(free_rpm, moves.clamp_rpm) > chuck_max_rpm)
        for line in moves.line[over][:1]:
            message = f"the spindle goes over the chuck's {chuck_max_rpm:g} rpm here, and there is no S clamp to lower"
            notes.report("warning", "chuck-speed", line, f"{message}; add one (G50 S), or lower the D or LIMS by hand")
