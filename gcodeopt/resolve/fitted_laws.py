"""Chooses a tool's fitted laws: the job's, the profile's or a plugin's."""

from dataclasses import replace

from gcodeopt import hooks
from gcodeopt.base.notes import Notes
from gcodeopt.models.cut import CuttingModel, Law, from_job
from gcodeopt.resolve.work_material import find_material
from gcodeopt.shop.job import Laws
from gcodeopt.shop.material import Material
from gcodeopt.shop.profile import Machine
from gcodeopt.shop.tool import Tool


def offered_laws(machine: Machine, tool: Tool, material: Material, registry: hooks.Registry) -> CuttingModel | None:
    """The profile's own laws, or else a plugin's."""
    own = [
        laws
        for laws in machine.laws
        if laws.fits(tool) and find_material(laws.material, registry.materials()) == material
    ]
    found = {
        name: from_job(getattr(laws, name))
        for laws in own[::-1]
        for name in ("power_w", "tool_life_min", "ra_um")
        if getattr(laws, name)
    }
    return CuttingModel(machine.name, **found) if found else registry.cutting_model(machine, tool, material)


def chosen_laws(number: int, laws: Laws, offered: CuttingModel | None, notes: Notes) -> CuttingModel:
    """The job's laws, then a plugin's, on the ranges that the job declares."""
    applies = laws.tools is None or number in laws.tools
    chosen: dict[str, Law] = {}
    for name in ("power_w", "variable_power_w", "tool_life_min", "ra_um"):
        own = from_job(getattr(laws, name, None)) if applies else None
        if law := own or (getattr(offered, name) if offered else None):
            origin = offered.name if offered and not own else "the job"
            notes.given(f"T{number} follows fitted laws from {origin} ({law.source})")
            declared = {str(key): span for key, span in laws.extrapolate.items()} if applies else {}
            if wider := [k for k, (low, high) in law.measured.items() if not _inside(declared.get(k), low, high)]:
                message = f"the job uses fitted laws beyond their measured {', '.join(wider)}"
                notes.report("warning", "extrapolated", None, message)
            chosen[name] = replace(law, measured={**law.measured, **declared})
    return CuttingModel("fitted", **chosen)


def _inside(span: tuple[float, float] | None, low: float, high: float) -> bool:
    return span is None or (low <= span[0] and span[1] <= high)
