"""Comment lines that state time and energy: a summary at the top, and one before each segment.

They keep to what every control accepts: a line of their own, under 70 characters, capitals, digits and `. = _ -`.
"""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gcodeopt.base.results import Estimate, Segment
from gcodeopt.nc import file_conventions
from gcodeopt.nc.file_conventions import COMMENT_CHARACTERS, LONGEST_COMMENT
from gcodeopt.nc.program import NO_COMMENT, RAN, Program
from gcodeopt.nc.text import lexer
from gcodeopt.nc.text.lexer import Blocks
from gcodeopt.nc.text.numbering import block_numbers
from gcodeopt.rewrite.edits import Edit

_PREFIX = lexer.ANNOTATION.decode()
_KINDS = {
    "plane_milling": "PLANE",
    "face_milling": "FACE",
    "contour_milling": "CONTOUR",
    "surface_milling": "SURFACE",
}


@dataclass(frozen=True)
class Stamp:
    """How a program was optimized. It survives `annotate`, so that no program is ever optimized twice."""

    mode: str
    max_ra_um: float | None = None
    min_tool_life_min: float | None = None
    objective: str = "energy"
    finish: str | None = None

    def __str__(self) -> str:
        limits = {"MAX-RA": self.max_ra_um, "MIN-LIFE": self.min_tool_life_min}
        stated = "".join(
            f" {key}={np.format_float_positional(value, 4, trim='-')}"
            for key, value in limits.items()
            if value is not None
        )
        return f"OPTIMIZED MODE={self.mode}{stated}"


def stamp_of(blocks: Blocks) -> Stamp | None:
    """The stamp in a program's annotations, or None if it has none."""
    texts = [blocks.line_text(line) for line in blocks.annotation_lines[:10].tolist()]
    objective = re.search(r"OBJECTIVE=(\w+)", "".join(texts))
    finish = "any" if "FINISH=ANY" in "".join(texts) else None
    for line in blocks.annotation_lines.tolist():
        pattern = rf".*?{_PREFIX} OPTIMIZED MODE=(\w+)(?: MAX-RA=(\d+\.?\d*))?(?: MIN-LIFE=(\d+\.?\d*))?"
        if match := re.match(pattern, blocks.line_text(line)):
            ra_um, life_min = (float(value) if value else None for value in match.groups()[1:])
            return Stamp(match[1].lower(), ra_um, life_min, objective[1].lower() if objective else "energy", finish)
    return None


def annotation_edits(program: Program, before: Estimate, after: Estimate, stamp: Stamp | None) -> Iterator[Edit]:
    """Take out the annotations that the program has, and put in those of `after`, whose lines are the program's."""
    blocks = program.blocks
    starts = np.append(blocks.lines["start"], len(blocks.source.data)).data
    for line in blocks.annotation_lines.tolist():
        yield Edit(starts[line], starts[line + 1], b"")
    line_end = blocks.source.data[blocks.lines["end"][0] : starts[1]] or b"\n"
    syntax, top = program.dialect.syntax, file_conventions.summary_line(program)
    numbered = syntax and syntax.numbered and next(block_numbers(blocks.source.data), None)
    form = "0 " * bool(numbered) + file_conventions.comment_form(program)
    texts = [(top, text) for text in _summary(before, after, stamp)]
    safe = np.flatnonzero(program.marks & (RAN | NO_COMMENT) == RAN)
    safe = safe[safe >= top]
    for old, new in zip(before.segments, after.segments, strict=True) if len(safe) else ():
        if new.kind != "travel" or new.time_s > 0:
            at = np.searchsorted(safe, new.first_line - 1)
            near = safe[max(at - 1, 0) : at + 1]
            texts.append((int(near[np.abs(near - new.first_line + 1).argmin()]), _describe(old, new)))
    for line, text in texts:
        if line < len(blocks.lines):
            yield Edit(starts[line], starts[line], form.format(_plain(text)).encode() + line_end)


def _summary(before: Estimate, after: Estimate, stamp: Stamp | None) -> list[str]:
    """The texts of the comments at the top of the program."""
    texts = [str(stamp)] if stamp else []
    texts += [f"OBJECTIVE={stamp.objective}"] if stamp and stamp.objective != "energy" else []
    texts += ["FINISH=ANY"] if stamp and stamp.finish == "any" else []
    texts.append(f"PREDICTED FOR {after.machine}"[:36] + f" BASIS={after.energy_basis}")
    times, energies = (
        _change(before.time_s, after.time_s),
        _change(before.energy_j / 1000, after.energy_j / 1000),
    )
    texts.append(f"TIME={times}SEC ENERGY={energies}KJ" + ("" if after.complete else " INCOMPLETE"))
    return texts


def _describe(old: Segment, new: Segment) -> str:
    """The text of a segment's comment: its kind, time, energy, speed and feed."""
    text = f"{_KINDS.get(new.kind, new.kind)} {_number(new.time_s)}SEC {_number(new.energy_j / 1000)}KJ"
    for letter, was, now in (
        ("S", old.spindle_rpm, new.spindle_rpm),
        ("F", old.feed_mm_min, new.feed_mm_min),
    ):
        if was and now:
            text += f" {letter}={_change(was, now)}"
    return text


def _number(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.1f}"


def _change(was: float, now: float) -> str:
    """ "WAS TO NOW", or one number if both round to it."""
    return _number(now) if _number(was) == _number(now) else f"{_number(was)} TO {_number(now)}"


def _plain(text: str) -> str:
    """The text with the annotation prefix, in the characters and the length that every control accepts."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().upper()
    return f"{_PREFIX} {re.sub(f'[^{COMMENT_CHARACTERS}]', '_', plain)}"[: LONGEST_COMMENT - 2]
