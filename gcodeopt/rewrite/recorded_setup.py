"""The setup that a program was optimized with, as annotations, so that `verify` needs no flags.

SETUP MACHINE=HAAS-VF2
SETUP TOOL=1 FLAT D=0.5IN FLUTES=3
SETUP JOB=PART.TOML                   a file is only named
"""

import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gcodeopt.resolve.preparation import ResolvedSetup, Setup
from gcodeopt.shop.tool import FLAG_KEYS, exact_inches, length_mm, parse_tool

PREFIX = "SETUP "
_MORE, _WIDTH = "AND ", 48
_NAMES = {"MACHINE": "machine", "DIALECT": "dialect", "MATERIAL": "material"}
_NUMBERS = {"STEP": "step", "RAPID-OVERRIDE": "rapid_override_pct", "FEED-OVERRIDE": "feed_override_pct"}
_FILES = {"JOB": "job", "TOOLS": "tool_library", "SUBPROGRAMS": "subprograms", "AFTER": "after", "PROFILE": "machine"}


def texts(setup: Setup, resolved: ResolvedSetup, inch: bool) -> tuple[str, ...]:
    """The annotations for what the user's flags said."""
    wrapped = (textwrap.wrap(text, _WIDTH, break_on_hyphens=False) for text in _flags(setup, resolved, inch))
    return tuple(PREFIX + _MORE * bool(at) + line for lines in wrapped for at, line in enumerate(lines))


def _flags(setup: Setup, resolved: ResolvedSetup, inch: bool) -> Iterator[str]:
    def size(size_mm: float) -> str:
        inches = exact_inches(size_mm) if inch else None
        return _number(size_mm) if inches is None else f"{_number(inches)}IN"

    is_file = bool(setup.machine) and Path(setup.machine or "").is_file()
    names = {"MACHINE": setup.machine and not is_file and resolved.machine.name, "DIALECT": setup.dialect}
    yield from (f"{key}={name}" for key, name in (names | {"MATERIAL": setup.material}).items() if name)
    yield from (f"{key}={_number(value)}" for key, name in _NUMBERS.items() if (value := getattr(setup, name)))
    for number, tool in map(parse_tool, setup.tools):
        values = ((key, getattr(tool, name), name.endswith("_mm")) for key, name in FLAG_KEYS.items())
        parts = (f"{key}={size(v) if is_mm else _number(v)}" for key, v, is_mm in values if v is not None)
        yield " ".join([f"TOOL={number}", *filter(None, [tool.shape]), *parts])
    if setup.stock:
        form, _, sizes = setup.stock.partition(":")
        yield " ".join([f"STOCK={form.strip()}", *(size(length_mm(text)) for text in sizes.split(","))])
    yield from ["CONFIRM=" + " ".join(map(str, setup.confirm))] * bool(setup.confirm)
    yield from ["OVERRULE-COMMENTS=YES"] * setup.overrule_comments + ["FINISH=KEEP"] * (setup.finish == "keep")
    for key, name in _FILES.items():
        paths = getattr(setup, name) if is_file or name != "machine" else None
        yield from (
            f"{key}={Path(path).name}" for path in (paths if isinstance(paths, list | tuple) else [paths]) if path
        )


def _number(value: float | str) -> str:
    return value if isinstance(value, str) else np.format_float_positional(value, trim="-")


def restored(recorded: Sequence[str], given: Setup) -> tuple[Setup, list[str], list[str]]:
    """The given setup, its gaps filled from the annotations; the flags so taken; and the files that are still
    needed."""
    joined = "\n".join(text.removeprefix(PREFIX) for text in recorded).replace("\n" + _MORE, " ")
    fields: dict[str, Any] = {"tools": []}
    needed = []
    for key, value in re.findall(r"(?m)^([A-Z-]+)=(.+)$", joined):
        first, _, rest = value.lower().partition(" ")
        if key in _NAMES or key == "FINISH":
            fields[key.lower()] = value.lower()
        elif key in _NUMBERS and re.fullmatch(r"\d+\.?\d*", value):
            fields[_NUMBERS[key]] = float(value)
        elif key in ("TOOL", "STOCK"):
            flag = f"{first}:{rest.replace(' ', ',')}"
            fields |= {"stock": flag} if key == "STOCK" else {"tools": [*fields["tools"], flag]}
        elif key == "CONFIRM":
            fields["confirm"] = list(map(int, re.findall(r"\d{1,9}", value)))
        elif key == "OVERRULE-COMMENTS":
            fields["overrule_comments"] = True
        elif key in _FILES and not getattr(given, _FILES[key]):
            needed.append(f"--{'machine' if key == 'PROFILE' else key.lower()} {value}")
    taken = {name: value for name, value in fields.items() if not getattr(given, name)}
    return replace(given, **taken), Setup(**taken).flags({}), needed
