"""Logs over time: a power meter's export, and an MTConnect log of a control."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gcodeopt.base.arrays import Floats
from gcodeopt.base.notes import InputError
from gcodeopt.shop import tables
from gcodeopt.shop.tables import Table

UNITS = {"w": 1.0, "kw": 1e3, "wh": 3.6e3, "kwh": 3.6e6}
"""In W, or for a meter that counts up, in J."""
_CLOCK = re.compile(r"(\d{1,3}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([AP]M)?", re.I)
_DATE = re.compile(r"(\d{1,4})[-./](\d{1,2})[-./](\d{1,4})")
_TIME_HEADING = re.compile(r"time|date|zeit|datum|elapsed|stamp|second|heure|hora|^t\b|^t_", re.I)


class Readings(NamedTuple):
    time_s: Floats
    power_w: Floats


class Trace(NamedTuple):
    """One run of a program."""

    time_s: float
    line: Floats
    reached_s: Floats
    """When each of these lines, counted from 1, was first seen."""


def _epoch_s(text: str) -> float | None:
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    return None


def _clock_s(table: Table, column: int) -> Floats:
    """Dates are only used to see the day change, so their order of day and month does not matter."""
    stamps = [_epoch_s(text) if "-" in text else None for text in table.texts(column)]
    if None not in stamps:
        return np.array(stamps)
    seconds = []
    for line, text in zip(table.lines, table.texts(column), strict=True):
        if not (found := _CLOCK.search(text)):
            raise InputError(f"'{text[:30]}' is not a time, write it like the others", table.name, line)
        if found[3] is None and _DATE.search(text):
            raise InputError(f"'{text[:30]}' has no seconds, export the log with them", table.name, line)
        parts = [float(part.replace(",", ".")) for part in found.groups()[:3] if part]
        parts[0] = parts[0] % 12 + 12 * (found[4].upper() == "PM") if found[4] else parts[0]
        seconds.append(float(np.polyval(parts, 60)))
    steps = np.diff(seconds, prepend=seconds[0])
    return np.asarray(seconds + 86400 * np.cumsum(np.round(-steps / 86400)))


def _times_s(table: Table) -> tuple[Floats, int]:
    clocks = [at for at, cell in enumerate(table.rows[0]) if _CLOCK.search(cell)]
    if clocks:
        return _clock_s(table, clocks[0]), clocks[0]
    column = next((at for at, heading in enumerate(table.headings) if _TIME_HEADING.search(heading)), None)
    if column is None:
        raise InputError("no column holds times, call it 'time'", table.name)
    values, words = table.numbers(column), tables.plain_name(table.headings[column]).split("_")
    typical, step = np.nanmedian(values), np.nanmedian(np.abs(np.diff(values)))
    scale = 1e-3 if "ms" in words or typical > 1e11 else 60.0 if "min" in words else 3600.0 if "h" in words else 1.0
    return values * (86400.0 if 30_000 < typical < 80_000 and step < 1e-3 else scale), column  # a spreadsheet's days


def _unit_of(table: Table, column: int) -> str | None:
    words = [
        *tables.plain_name(table.headings[column]).split("_"),
        re.sub(r"^[^a-z]*", "", table.rows[0][column].lower()),
    ]
    names = {"watt": "w", "watts": "w", "kilowatt": "kw", "kilowatts": "kw"} | {unit: unit for unit in UNITS}
    return next((names[word] for word in reversed(words) if word in names), None)


def _power_column(table: Table, time_column: int) -> int:
    others = [at for at in range(len(table.headings)) if at != time_column and not _DATE.search(table.rows[0][at])]
    ranked = (
        [at for at in others if _unit_of(table, at) in ("w", "kw")],
        [at for at in others if _unit_of(table, at)],
        [at for at in others if re.search("power|leistung|energ", table.headings[at], re.I)],
        others,
    )
    found = next((columns for columns in ranked if columns), [])
    totals = [at for at in found if re.search("tot|sum|gesamt|Σ", table.headings[at], re.I)]
    if len(totals or found) != 1:
        names = ", ".join(f"'{table.headings[at]}'" for at in totals or found) or "no column"
        raise InputError(f"{names} could be the machine's power, name the one with --column power=HEADING", table.name)
    return (totals or found)[0]


def meter(path: Path, heading: str | None = None, unit: str | None = None, decimal: str | None = None) -> Readings:
    """In rising time from 0, without empty cells and drop-outs."""
    table = tables.read(path, decimal)
    if len(table.rows) < 20:
        raise InputError("the log has under 20 readings, record the whole run at about one a second", table.name)
    time_s, time_column = _times_s(table)
    column = table.need(heading) if heading else _power_column(table, time_column)
    if not unit and re.search(r"\bk?var?\b|volt.?amp|apparent|load|%", table.headings[column].replace("_", " "), re.I):
        raise InputError(f"'{table.headings[column]}' is not active power, export a column in W", table.name)
    if (unit := (unit or _unit_of(table, column) or "").lower()) not in UNITS:
        raise InputError(f"'{table.headings[column]}' has no unit, give --unit W, kW, Wh or kWh", table.name)
    values = table.numbers(column) * UNITS[unit]
    kept = np.flatnonzero(np.isfinite(values) & np.isfinite(time_s) & (values > 0))
    kept = kept[np.argsort(time_s[kept], kind="stable")]
    time_s, values = time_s[kept], values[kept]
    if unit.endswith("h") and len(kept) > 1:
        if (np.diff(values) < 0).mean() > 0.1:
            raise InputError(
                f"'{table.headings[column]}' does not count up, export the total so far or the power", table.name
            )
        counts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
        counts = counts[np.diff(time_s[counts], prepend=-np.inf) > 0]
        time_s, values = (
            (time_s[counts][1:] + time_s[counts][:-1]) / 2,
            np.diff(values[counts]) / np.diff(time_s[counts]),
        )
    if len(np.unique(time_s)) < 20:
        raise InputError(
            f"'{table.headings[column]}' changes too rarely to calibrate from, log power once a second", table.name
        )
    sound = values > 0.5 * np.percentile(values[values > 0], 15)
    return Readings(time_s[sound] - time_s[0], values[sound])


def mtconnect(path: Path) -> Trace:
    """From `timestamp|key|value` lines: the first run from ACTIVE to its end."""
    start_s = None
    marks: list[tuple[float, float]] = []
    for number, line in enumerate(tables.text_of(path).split("\n"), 1):
        stamp, *pairs = line.strip().split("|")
        if len(pairs) < 2:
            continue
        if (now_s := _epoch_s(stamp)) is None:
            raise InputError(f"'{stamp[:40]}' is not a timestamp, give lines of timestamp|key|value", str(path), number)
        for key, value in zip(map(tables.plain_name, pairs[::2]), pairs[1::2], strict=False):
            if key in ("program_status", "execution") and value == "ACTIVE":
                start_s = now_s if start_s is None else start_s
            elif start_s is None or value in ("", "UNAVAILABLE"):
                continue
            elif key in ("program_status", "execution"):
                if value not in ("PROGRAM_COMPLETED", "READY", "STOPPED"):
                    raise InputError(f"the run is interrupted ({value[:30]}), log one that is not", str(path), number)
                seen = np.array(marks).reshape(-1, 2)
                return Trace(now_s - start_s, seen[:, 0], seen[:, 1])
            elif key in ("block_number", "line", "line_number") and re.fullmatch(r"\d{1,9}(\.0*)?", value):
                marks.append((float(value), now_s - start_s))
    raise InputError("the log has no run from ACTIVE to PROGRAM_COMPLETED, record a whole one", str(path))
