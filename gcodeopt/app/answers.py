"""Turns what is typed on the page into a job file, which is all that the engine is given."""

import copy
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from gcodeopt import hooks
from gcodeopt.base.notes import InputError
from gcodeopt.report.units import Units
from gcodeopt.resolve.machine_names import machine_named
from gcodeopt.resolve.work_material import find_material
from gcodeopt.shop import tomlfile
from gcodeopt.shop.job import Job
from gcodeopt.shop.stock import parse_stock
from gcodeopt.shop.tool import length_mm

Answers = dict[str, str]
"""By the name of each field that is filled in."""
TOOL_FIELD = re.compile(
    r"tool-(\d{1,9})-(shape|diameter_mm|corner_radius_mm|point_angle_deg|flutes|material|max_rpm|finish|confirm)"
)
RATES = ("machine_per_h", "electricity_per_kwh", "currency")
STOCK_FIELDS = {False: [f"stock-{name}" for name in ("x0", "y0", "z0", "x1", "y1", "z1")]}
STOCK_FIELDS[True] = [f"stock-{name}" for name in ("diameter", "back", "front")]
"""By whether the program is a lathe's."""
_MICROINCH_UM = 0.0254


class AnswerError(Exception):
    """Its argument holds, by the name of each field that cannot be used, what to type instead."""


def number(text: str) -> float:
    if not re.fullmatch(r"\d{1,9}(\.\d*)?|\.\d+", text):
        raise ValueError("type a number, with a point and no comma")
    return float(text)


def with_units(answers: Answers, units: Units) -> Answers:
    """Each size with its unit, so that it stays the same when the page changes to other units."""
    sizes = (name for name in answers if name.endswith("_mm") or name.startswith("stock-"))
    bare = {name: answers[name] for name in sizes if re.fullmatch(r"[-+]?[\d.]+", answers[name])}
    if re.fullmatch(r"[\d.]+", answers.get("ra", "")):
        answers = answers | {"ra": f"{answers['ra']} {'µin' if units.inch else 'µm'}"}
    return answers | {name: f"{text} {units.length_name}" for name, text in bare.items()}


def job_of(answers: Answers, dropped: Mapping[str, Any]) -> dict[str, Any]:
    """The tables of a dropped job, with the answers on top. Raises `AnswerError` for those that no job could hold."""
    job: dict[str, Any] = {"format": tomlfile.FORMAT, "mode": "full"} | copy.deepcopy(dict(dropped))
    faults, registry = dict[str, str](), hooks.installed()

    @contextmanager
    def field(name: str) -> Iterator[None]:
        try:
            yield
        except (ValueError, InputError) as error:
            faults[name] = error.message if isinstance(error, InputError) else str(error)

    def put(name: str, place: tuple[str, ...], read: Callable[[str], object]) -> None:
        if name in answers:
            with field(name):
                value = read(answers[name])
                tomlfile.check(Job, _nested({}, place, value), "")
                _nested(job, place, value)

    put("machine", ("machine",), lambda name: machine_named(name, registry).name)
    put("material", ("material",), lambda name: find_material(name, registry.materials()) and name)
    put("mode", ("mode",), str)
    put("step", ("step",), number)
    put("solid", ("solid",), bool)
    put("overrule", ("overrule_comments",), bool)
    put("chuck", ("limits", "chuck_max_rpm"), number)
    put("finish", ("finish",), lambda finish: "keep" if finish == "ra" else finish)
    if answers.get("finish") == "ra":
        put("ra", ("limits", "max_ra_um"), _roughness_um)
    for name in RATES:
        put(name, ("rates", name), str if name == "currency" else number)
    for name, found in ((name, TOOL_FIELD.fullmatch(name)) for name in answers):
        if found and found[2] == "confirm":
            job["confirm"] = sorted({*job.get("confirm", []), int(found[1])})
        elif found:
            put(name, ("tools", found[1], found[2]), _tool_reader(found[2]))
    for lathe, names in STOCK_FIELDS.items():
        with field("stock"):
            if sizes := [answers[name] for name in names if name in answers]:
                if len(sizes) < len(names) and not (lathe and sizes == [answers.get(names[0])]):
                    raise ValueError("fill in every size, or none")
                job["stock"] = f"{'bar' if lathe else 'box'}:" + ",".join(f"{length_mm(size):.10g}" for size in sizes)
                parse_stock(job["stock"])
    for tool, keys in dict(job.get("tools", {})).items():
        with field(f"tool-{tool}-corner_radius_mm"):
            tomlfile.check(Job, {"tools": {tool: keys}}, "")
    if faults:
        raise AnswerError({name: re.sub(r"^[\w.]+: ", "", fault) for name, fault in faults.items()})
    return job


def _tool_reader(key: str) -> Callable[[str], object]:
    if key in ("shape", "material", "finish"):
        return str
    return length_mm if key.endswith("_mm") else (lambda text: int(n) if (n := number(text)).is_integer() else n)


def _roughness_um(text: str) -> float:
    return round(number(text.split()[0]) * (_MICROINCH_UM if text.endswith("in") else 1.0), 4)


def _nested(table: dict[str, Any], place: tuple[str, ...], value: object) -> dict[str, Any]:
    """The table, with the value set under these keys."""
    table[place[0]] = _nested(table.get(place[0], {}), place[1:], value) if place[1:] else value
    return table
