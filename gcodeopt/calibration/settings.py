"""Reads the figures of motion from a control's own settings: a grbl `$$` dump, or a LinuxCNC INI file."""

import re
from pathlib import Path
from typing import Any

from gcodeopt.base.notes import InputError
from gcodeopt.shop.tables import text_of

_GRBL = {
    11: "motion.junction_deviation_mm",
    12: "motion.arc_tolerance_mm",
    30: "spindle.max_rpm",
    31: "spindle.min_rpm",
}
_GRBL |= {
    first + at: f"{axis}.{key}"
    for first, key in ((110, "rapid_mm_min"), (120, "acceleration_mm_s2"))
    for at, axis in enumerate("xyz")
}
_MOST_INCLUDES = 16


def read(path: Path) -> tuple[str, dict[str, Any]]:
    """The generic machine to start from, and the figures by their keys."""
    text = text_of(path)
    base, figures = _grbl(text, path) if re.search(r"(?m)^\s*\$\d+\s*=", text) else _ini(path)
    rapids = [value for key, value in figures.items() if key.endswith("rapid_mm_min")]
    if not rapids:
        raise InputError("this holds no axis speeds, give the output of grbl's $$ or a LinuxCNC INI file", str(path))
    figures.setdefault("motion.max_feed_mm_min", max(rapids))
    return base, figures


def _number(text: str, path: Path, line: int) -> float:
    if not re.fullmatch(r"[-+]?(\d{1,12}\.?\d*|\.\d+)(e[-+]?\d)?", text, re.I):
        cause = "has a decimal comma" if re.fullmatch(r"\d+,\d+", text) else "is not a number"
        raise InputError(f"'{text[:30]}' {cause}, mend the line", str(path), line)
    return float(text)


def _grbl(text: str, path: Path) -> tuple[str, dict[str, Any]]:
    figures: dict[str, Any] = {}
    for line, written in enumerate(text.split("\n"), 1):
        if (found := re.match(r"\s*\$(\d{1,4})\s*=\s*([^\s(;]*)", written)) and int(found[1]) in (*_GRBL, 32):
            value = _number(found[2], path, line)
            if int(found[1]) == 32 and value == 1:
                raise InputError(
                    "$32=1 is laser mode, in which S is no speed; dump the settings for milling", str(path), line
                )
            figures |= {_GRBL[int(found[1])]: value} if int(found[1]) in _GRBL else {}
    if figures.get("spindle.max_rpm", 0) <= 1000:  # the default, or a duty cycle: no speed
        figures = {key: value for key, value in figures.items() if not key.startswith("spindle.")}
    return "generic-router", figures | {"motion.planner": "grbl"}


def _entries(path: Path, depth: int = 0) -> list[tuple[Path, int, str]]:
    """Each line with its place. `#INCLUDE` is followed to files in the same folder or below it."""
    lines = []
    for number, written in enumerate(text_of(path).split("\n"), 1):
        if found := re.match(r"#INCLUDE\s+(\S.*)", written):
            other = (path.parent / found[1].strip()).resolve()
            if depth >= _MOST_INCLUDES or not other.is_relative_to(path.parent.resolve()) or not other.is_file():
                raise InputError(f"cannot include '{found[1][:60]}', put it in this folder once", str(path), number)
            lines += _entries(other, depth + 4)
        else:
            lines.append((path, number, written.strip()))
    return lines


def _ini(path: Path) -> tuple[str, dict[str, Any]]:
    """Of a key that repeats, LinuxCNC takes the first."""
    section = ""
    keys: dict[tuple[str, str], tuple[str, Path, int]] = {}
    for own, line, written in _entries(path):
        if found := re.match(r"\[(\w+)\]", written):
            section = found[1].upper()
        elif found := re.match(r"(\w+)\s*=\s*([^\s#;]*)", written):
            keys.setdefault((section, found[1].upper()), (found[2], own, line))
    units = keys.get(("TRAJ", "LINEAR_UNITS"), ("", path, 0))[0].lower()
    unit_mm = {"mm": 1.0, "metric": 1.0, "1.0": 1.0, "1": 1.0, "inch": 25.4, "in": 25.4, "imperial": 25.4}.get(units)
    wanted = {("TRAJ", "MAX_LINEAR_VELOCITY"): ("motion.max_feed_mm_min", 60)}
    for at, axis in enumerate("xyz"):
        for name in (f"AXIS_{at}", f"AXIS_{axis.upper()}"):
            wanted |= {
                (name, "MAX_VELOCITY"): (f"{axis}.rapid_mm_min", 60),
                (name, "MAX_ACCELERATION"): (f"{axis}.acceleration_mm_s2", 1),
            }
    if unit_mm is None and wanted.keys() & keys.keys():
        raise InputError("[TRAJ] LINEAR_UNITS is missing or unknown, set it to mm or inch", str(path))
    figures: dict[str, Any] = {
        key: round(_number(*keys[place]) * scale * (unit_mm or 1), 3)
        for place, (key, scale) in wanted.items()
        if place in keys
    }
    for name, key in (("MAX_FORWARD_VELOCITY", "spindle.max_rpm"), ("MIN_FORWARD_VELOCITY", "spindle.min_rpm")):
        figures |= {key: _number(*keys["SPINDLE_0", name])} if ("SPINDLE_0", name) in keys else {}
    lathe = keys.get(("DISPLAY", "LATHE"), ("0",))[0].lower() in ("1", "true", "yes")
    depth = keys.get(("TRAJ", "ARC_BLEND_OPTIMIZATION_DEPTH"), ("50", path, 0))
    figures |= {"motion.planner": "linuxcnc", "motion.rapids_stop": False, "motion.blocks_per_s": 1000}
    figures["motion.look_ahead_blocks"] = max(round(_number(*depth)), 2)
    return "generic-lathe" if lathe else "generic-vmc", figures
