"""Reads a changed program afresh, and checks it against the original and the solver.

It trusts nothing that the optimizer worked out about the new text: it is given only bytes.
"""

import re
from dataclasses import dataclass, replace

import numpy as np

from gcodeopt.base.arrays import Bools, Floats, Ints, run_starts
from gcodeopt.base.notes import MOST_PER_CODE, Notes
from gcodeopt.base.phrases import Feed, Phrase
from gcodeopt.base.results import Verdict
from gcodeopt.checks import differences, ratios, second_reader, spelling
from gcodeopt.energy.consumption import Consumption, consumption_at
from gcodeopt.nc import file_conventions, reader
from gcodeopt.nc.moves import SPINDLE, Frozen, Moves
from gcodeopt.nc.program import FIXED, RAN
from gcodeopt.nc.text import lexer
from gcodeopt.nc.text.lexer import Blocks
from gcodeopt.nc.text.source import Source
from gcodeopt.tune.solver import Solver

_REREAD_LINES = 200
_SLACK = 1e-9
_ROUNDING = 1e-4
"""A limit that the original misses by less was not broken."""


@dataclass(frozen=True)
class Checked:
    verdict: Verdict
    consumed: Consumption | None
    """The changed program's figures, if it has the original's path."""
    line_map: Ints
    """For each line of the original, its line in the changed program."""
    edited: Ints
    """The original's lines that changed."""
    blocks: Blocks


def check(solver: Solver, changed: Source, thorough: bool = False) -> Checked:
    return _Verification(solver, changed).run(thorough)


class _Verification:
    def __init__(self, solver: Solver, changed: Source) -> None:
        self.solver, self.sim, self.old = solver, solver.sim, solver.sim.program
        self.findings, self.repairs = Notes(), Notes()
        self.new = reader.read(lexer.lex(changed, self.old.dialect.view), self.old.setting)
        self.new = replace(self.new, blocks=self.new.blocks.lean())
        self.old_lines, self.new_lines = _own_lines(self.old.blocks), _own_lines(self.new.blocks)
        places = np.searchsorted(self.old_lines, np.arange(len(self.old.marks), dtype=np.int32))
        self.line_map = np.append(self.new_lines, np.int32(len(self.new.marks))).take(places, mode="clip")

    def run(self, thorough: bool) -> Checked:
        consumed, moved, reread, blocks = None, 0, 0, self.new.blocks
        edited: Ints = np.zeros(0, np.int64)
        same_text = self._same_text()
        if self._same_path() and same_text:
            texts = spelling.Texts(self.old, self.new, self.old_lines, self.new_lines)
            edited, new_s = self._edited_lines(texts), self._new_speed_words(texts)
            for code, line, message in (
                *spelling.faults(texts),
                *spelling.unstated_feeds(self.old.moves, self.new.moves),
            ):
                self.findings.report("error", code, line, message)
            del texts
            self._barriers()
            reread = self._reread(edited, thorough)
            speed, feed = self._new_values()
            del self.new  # its moves are as large as all that follows
            rpm, before = self.old.moves.rpm_at(speed, slice(None)), self.solver.before
            alike = _same(rpm, before.rpm).all() and _same(feed, before.feed_mm_min).all()
            consumed = before if alike else consumption_at(self.sim, rpm, feed)
            moved = self._within_limits(consumed, speed, new_s)
            self._within_ratios(consumed)
        verdict = Verdict(
            findings=self.findings.diagnostics,
            repairs=self.repairs.diagnostics,
            changed_moves=moved,
            reread_lines=reread,
            mode=self.solver.mode,
        )
        return Checked(verdict, consumed, self.line_map, edited, blocks)

    def _find(self, code: str, old_line: int | None, message: str) -> None:
        self.findings.report("error", code, None if old_line is None else self.line_map[old_line], message)

    def _same_text(self) -> bool:
        numbered = bool(self.old.dialect.syntax and self.old.dialect.syntax.numbered)
        a, b = self.old.blocks.source, self.new.blocks.source
        if (a.mark, a.wide, a.tail) != (b.mark, b.wide, b.tail):
            self._find("encoding", None, "the encoding differs")
        place = differences.in_text(self.old.blocks, self.new.blocks, numbered)
        if a.data != b.data and (reason := file_conventions.why_untouchable(self.old)):
            self._find("text", None, f"{reason}, so nothing in it may change")
        if place is None and len(self.old_lines) == len(self.new_lines):
            return True
        starts = self.new.blocks.lines["start"]
        line = max(int(np.searchsorted(starts, len(b.data) if place is None else place, side="right")) - 1, 0)
        self.findings.report("error", "text", line, "something other than S and F differs")
        return False

    def _same_path(self) -> bool:
        new = self.new.moves
        if (row := differences.in_path(self.old.moves.rows, new.rows)) >= 0:
            self.findings.report("error", "path", new.line[row] if row < len(new) else None, "the path differs")
        return row < 0

    def _edited_lines(self, texts: spelling.Texts) -> Ints:
        """The original's lines whose S or F words differ."""
        edited = np.zeros(len(self.old_lines), np.bool_)
        for letter in (lexer.F, lexer.S):
            places, had, has = self._tally(letter)
            edited[places[had != has]] = True
            edited[np.searchsorted(self.new_lines, texts.changed_words(letter)[0]["line"])] = True
            wrong = (has < had) | (has > np.maximum(had, letter == lexer.F))
            for line in self.old_lines[places[wrong]][: MOST_PER_CODE + 1]:
                self._find("word", line, f"a word {chr(65 + letter)} is lost or added where none may be")
        lines = self.old_lines[edited]
        protected = self.old.marks & (FIXED | RAN) != RAN
        protected[
            self.old.moves.line[self.old.moves.at_feed & ~self.solver.scope.free & ~self.solver.scope.follows]
        ] = True
        for line in lines[protected[lines]][: MOST_PER_CODE + 1]:
            self._find("frozen", line, "a line that must stay as it is has changed")
        return lines

    def _tally(self, letter: int) -> tuple[Ints, Ints, Ints]:
        """The own lines that have this letter in either text, and how often in each."""
        old, new = self.old.blocks.values(letter), self.new.blocks.values(letter)
        both = np.searchsorted(self.old_lines, old["line"]), np.searchsorted(self.new_lines, new["line"])
        places, index = np.unique(np.concatenate(both), return_inverse=True)
        had, has = (np.bincount(own, minlength=len(places)) for own in (index[: len(old)], index[len(old) :]))
        return places, had, has

    def _new_speed_words(self, texts: spelling.Texts) -> dict[int, float]:
        """By the original's line, every S that has another value, whether or not a move runs under it."""
        words, models, replaced = texts.changed_words(lexer.S)
        pairs = zip(models[replaced].tolist(), words["value"][replaced].tolist(), strict=True)
        return {line: value for (was, _, _, line, _, _), value in pairs if value != was}

    def _new_values(self) -> tuple[Floats, Floats]:
        """The changed program's S and feed on each of the original's rows."""
        old, new = self.old.moves, self.new.moves
        if len(old) == len(new) and np.array_equal(old.kind, new.kind):
            return new.speed, new.feed_mm_min
        speed, feed = np.zeros(len(old)), np.zeros(len(old))
        kept, theirs = old.kind != SPINDLE, new.kind != SPINDLE
        speed[kept], feed[kept] = new.speed[theirs], new.feed_mm_min[theirs]
        speeds = {context.speed_line: context.speed for context in new.contexts if context.speed is not None}
        for row in np.flatnonzero(~kept & (old.speed != 0)):
            line = old.contexts[old.context[row]].speed_line
            speed[row] = speeds.get(int(self.line_map[line]), old.speed[row]) if line >= 0 else old.speed[row]
        return speed, feed

    def _within_limits(self, after: Consumption, speed: Floats, new_s: dict[int, float]) -> int:
        solver, before, moves = self.solver, self.solver.before, self.old.moves
        new_speed = ~_same(speed, moves.speed)
        changed = moves.at_feed & (new_speed | ~_same(after.feed_mm_min, before.feed_mm_min))
        may_change = solver.scope.free | solver.scope.follows
        for row in _firsts(moves, changed & ~may_change):
            self._find(
                "frozen",
                moves.line[row],
                f"a frozen move ({Frozen(self.sim.frozen[row]).why}) has a new S or F",
            )
        speeds_allowed = self._speeds(new_s)
        ceiling = solver.ceiling(after.rpm if speeds_allowed else before.rpm)
        over = (after.feed_mm_min > ceiling.most * (1 + _SLACK)) | ~(after.feed_mm_min > 0)
        for row in _firsts(moves, changed & may_change & over):
            most = Phrase("{} ({})", Feed(ceiling.most[row]), solver.rules[ceiling.rule[row]].title)
            self._find(
                "limit",
                moves.line[row],
                Phrase("the feed is {} and may be at most {}", Feed(after.feed_mm_min[row]), most),
            )
        if solver.scope.full.any():
            was = solver.ceiling(before.rpm)
            mended = changed & ~over & (before.feed_mm_min > was.most * (1 + _ROUNDING))
            for span in self.sim.spans:
                for row in span.start + np.flatnonzero(mended[span.rows])[:1]:
                    self._repaired(moves.line[row], solver.rules[was.rule[row]].title)
        old, new = solver.usage(before), solver.usage(after)
        if not solver.no_worse(new, old) and not self.repairs.diagnostics:
            rise = 100 * (solver.value(new) / solver.value(old) - 1)
            self._find("objective", None, f"the {solver.objective.replace('balanced', 'energy')} rises by {rise:.3g} %")
        return int(changed.sum())

    def _speeds(self, new_s: dict[int, float]) -> bool:
        solver, allowed = self.solver, True
        for line, speed in new_s.items():
            low, high, _ = solver.speed_range(line) if line in solver.speed_groups else (0.0, 0.0, 0)
            if not (low <= speed <= high and speed > 0):
                span = f"may be {low:.0f} to {high:.0f}" if low < high else "may not change"
                self._find("speed", line, f"S is {speed:g}, and {span} here")
                allowed = False
            elif solver.speed_word(line).programmed > high:
                self._repaired(line, "cutting speed")
        return allowed

    def _within_ratios(self, after: Consumption) -> None:
        setup, moves, starts = self.sim.setup, self.old.moves, [span.start for span in self.sim.spans]
        for over, bound in ratios.breaches(self.old, starts, after.rpm, after.feed_mm_min, self.solver.mode, setup):
            for row in _firsts(moves, over):
                self._find("ratio", moves.line[row], f"this move goes over {bound}")

    def _repaired(self, line: int, limit: str) -> None:
        self.repairs.report(
            "warning", "repaired", line, f"the original breaks the limit on {limit}; the result keeps it"
        )

    def _barriers(self) -> None:
        old, new = self.old.barrier_feeds, self.new.barrier_feeds
        if len(old) != len(new):
            self._find("path", None, "the stops, calls and tool changes differ")
            return
        for at in np.flatnonzero(new > old + np.abs(old) * _SLACK)[: MOST_PER_CODE + 1]:
            self._find("left-in-force", self.old.barrier_lines[at], "a raised F is still in force here")

    def _reread(self, lines: Ints, thorough: bool) -> int:
        if not thorough and len(lines) > _REREAD_LINES:
            lines = lines[np.linspace(0, len(lines) - 1, _REREAD_LINES).astype(np.int64)]
        blocks, count = self.new.blocks, 0
        for line in lines.tolist():
            if (old := second_reader.words(_shown(self.old.blocks, line))) is None:
                continue
            count += 1
            words = blocks.line_words(self.line_map[line])
            found = dict(zip(words["letter"].tolist(), words["value"].tolist(), strict=True))
            meant = {"F": found.get(lexer.F, np.nan), "S": found.get(lexer.S, np.nan)}
            if fault := second_reader.disagreement(
                old, second_reader.words(_shown(blocks, self.line_map[line])), meant
            ):
                self._find("second-reader", line, fault)
        return count


def _shown(blocks: Blocks, line: int) -> str:
    """pygcode reads ISO words only, so for other controls it is given the plugin's view, without its marks."""
    text = blocks.shown[blocks.lines["start"][line] : blocks.lines["end"][line]].decode("latin-1")
    return text if blocks.shown is blocks.source.data else re.sub(r"\?|N\d+", " ", text)


def _own_lines(blocks: Blocks) -> Ints:
    return np.delete(np.arange(len(blocks.lines), dtype=np.int32), blocks.annotation_lines)


def _same(a: Floats, b: Floats) -> Bools:
    return np.asarray((a == b) | (np.isnan(a) & np.isnan(b)))


def _firsts(moves: Moves, wrong: Bools) -> Ints:
    """The first row of each stretch of feed moves that is wrong."""
    feeds = np.flatnonzero(moves.at_feed)
    starts = feeds[run_starts(wrong[feeds])]
    return np.asarray(starts[wrong[starts]][: MOST_PER_CODE + 1])
