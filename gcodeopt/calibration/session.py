"""Runs each kind of fit that there are measurements for, motion first, and gathers them into one profile."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from gcodeopt.base.notes import InputError
from gcodeopt.calibration import cycle_times, laws, logs, power, stretches, writing
from gcodeopt.calibration.fitting import Findings
from gcodeopt.nc.program import Program
from gcodeopt.nc.text import source
from gcodeopt.resolve.preparation import ResolvedSetup, Setup, prepare
from gcodeopt.shop import tables
from gcodeopt.shop.profile import Machine
from gcodeopt.shop.tool import parse_tool
from gcodeopt.simulate.stages import simulate

File = str | Path


@dataclass(frozen=True, kw_only=True)
class Measurements:
    """What was measured. Each field takes what its command-line flag takes."""

    runs: Sequence[tuple[File, float]] = ()
    """Programs and their seconds."""
    times: File | None = None
    logs: Sequence[tuple[File, File]] = ()
    """Programs and their MTConnect logs."""
    meters: Sequence[tuple[File, File]] = ()
    blocks: Sequence[File] = ()
    check_blocks: Sequence[File] = ()
    cuts: File | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    only: str | None = None
    unit: str | None = None
    decimal: str | None = None
    min_seconds: float = 0.0
    min_watts: float = 0.0
    least_squares: bool = False


def _followed(program: File, setup: Setup) -> tuple[Program, ResolvedSetup]:
    read, resolved = prepare(source.load(Path(program)), setup)
    if not read.complete or not len(read.moves):
        line = next((found.line for found in read.notes.diagnostics if found.severity != "info"), None)
        raise InputError("the program cannot be followed to its end, so calibrate with another", str(program), line)
    return read, resolved


def _runs(data: Measurements, setup: Setup) -> list[cycle_times.Run]:
    """A table of times may have a folder `logs` beside it, whose files begin with the name of their program."""
    runs: dict[tuple[Path, float, float], cycle_times.Run] = {}

    def run_of(program: File, rapid_pct: float = np.nan, feed_pct: float = np.nan) -> cycle_times.Run:
        own = setup if np.isnan(rapid_pct) else replace(setup, rapid_override_pct=rapid_pct)
        read, resolved = _followed(program, own if np.isnan(feed_pct) else replace(own, feed_override_pct=feed_pct))
        run = cycle_times.Run(Path(program).name, read.moves, resolved.rapid_override, resolved.feed_override)
        return runs.setdefault((Path(program).resolve(), run.rapid_override, run.feed_override), run)

    for program, time_s in data.runs:
        if not 0 < time_s < 1e7:
            raise InputError(f"{time_s:g} is no run time, give seconds above 0", str(program))
        run_of(program).times_s.append(time_s)
    for program, log in data.logs:
        run_of(program).add(logs.mtconnect(Path(log)))
    if data.times:
        table, folder = tables.read(Path(data.times), data.decimal), Path(data.times).parent
        overrides = [
            np.full(len(table.rows), np.nan) if (at := table.find(f"{k}_override_pct")) is None else table.numbers(at)
            for k in ("rapid", "feed")
        ]
        for line, name, time_s, *percents in zip(
            table.lines,
            table.texts(table.need("program")),
            table.numbers(table.need("time_s")),
            *overrides,
            strict=True,
        ):
            if not 0 < time_s < 1e7:
                raise InputError("time_s must be a number of seconds above 0", table.name, line)
            run = run_of(folder / name, *percents)
            run.times_s.append(float(time_s))
            for log in sorted((folder / "logs").glob("*")) if not run.stretches else ():
                if re.match(rf"{re.escape(Path(name).stem)}(__|\.)", log.name):
                    run.add(logs.mtconnect(log))
    return list(runs.values())


def _blocks(path: File, data: Measurements, setup: Setup, machine: Machine) -> power.Measured:
    table = tables.read(Path(path), data.decimal)
    columns = stretches.block_columns(table, data.columns)
    if data.only and "run" in columns:
        kept = [at for at, name in enumerate(table.texts(columns["run"])) if data.only in name]
        table = replace(table, rows=[table.rows[at] for at in kept], lines=[table.lines[at] for at in kept])
    sim = None
    if text := stretches.rebuilt_program(table, columns):
        read, resolved = prepare(source.Source(table.name, text), replace(setup, dialect="linuxcnc"))
        sim = simulate(read, replace(resolved, machine=machine))
    measured = stretches.from_blocks(table, columns, sim, data.min_seconds, data.min_watts)
    return replace(measured, names=[Path(name).name for name in measured.names])


def fits(data: Measurements, setup: Setup, machine: Machine) -> Iterator[tuple[Findings, Machine]]:
    """Each kind of fit, and the profile after it."""

    def applied(found: Findings) -> tuple[Findings, Machine]:
        errors = {
            f"{c.quantity.partition('_')[0]}_error_pct": 0.0
            for c in found.checks
            if c.quantity in ("time_s", "energy_j")
        }
        worst = max((abs(check.error_pct) for check in found.checks if check.covered), default=0.0)
        sources = {"ranges": machine.sources.ranges | found.ranges} | dict.fromkeys(errors, round(worst, 1))
        kept = [own.model_dump(exclude_none=True) for own in machine.laws]
        return found, writing.revised(
            machine, found.figures, "measured", "the fitted profile", sources=sources, laws=found.laws + kept
        )

    if runs := _runs(data, setup):
        found, machine = applied(cycle_times.calibrate(machine, runs))
        yield found, machine
    measured, remarks = [], []
    for program, log in data.meters:
        read, resolved = _followed(program, setup)
        readings = logs.meter(Path(log), data.columns.get("power"), data.unit, data.decimal)
        part, offset_s = stretches.from_meter(simulate(read, replace(resolved, machine=machine)), readings, str(log))
        measured.append(replace(part, names=[Path(log).name]))
        remarks.append(f"{Path(program).name} starts about {offset_s:z.0f} s into {Path(log).name}")
    measured += [_blocks(path, data, setup, machine) for path in data.blocks]
    checks = [_blocks(path, data, setup, machine) for path in data.check_blocks]
    if len({part.spindle_only for part in measured + checks}) > 1 or (checks and not measured):
        raise InputError("give blocks to fit, all of the whole machine or all of the spindle, in one run of calibrate")
    if measured:
        found, machine = applied(
            power.calibrate(machine, power.joined(measured + checks), sum(len(part.names) for part in checks))
        )
        found.remarks += remarks
        yield found, machine
    if data.cuts:
        tools = [parse_tool(flag)[1] for flag in setup.tools]
        if not setup.material or len(tools) != 1 or not tools[0].shape:
            raise InputError(
                "a law holds for one material and one tool, give --material and one --tool", str(data.cuts)
            )
        applies = {"material": setup.material, "tool": tools[0].model_dump(exclude_none=True)}
        yield applied(laws.calibrate(machine, tables.read(Path(data.cuts), data.decimal), applies, data.least_squares))
