"""An invented machine, a power model of its own, and a rule."""

from collections.abc import Callable, Iterator

from gcodeopt.plugin import (
    Bound,
    Cut,
    CuttingModel,
    Floats,
    Law,
    Machine,
    Material,
    MoveTable,
    Tool,
    hookimpl,
    load_machines,
)

SPECIFIC_J_MM3 = 2.0
RUBBING_J_M = 30.0
CHATTER_RPM = 7000.0


def power_w(cut: Cut) -> Floats:
    """So much for each mm3 that is removed, and so much for each metre that the edge rubs."""
    watts: Floats = SPECIFIC_J_MM3 * cut.removal_mm3_s + RUBBING_J_M * cut.cutting_speed_m_min / 60
    return watts


def chatter_band(moves: MoveTable) -> Iterator[Bound]:
    """The example mill chatters in a band from 7,000 rpm up, so no cut is raised into it."""
    if moves.machine.name == "example-mill":
        yield Bound("speed", moves.cuts & (moves.spindle_rpm < CHATTER_RPM), CHATTER_RPM - 100)


@hookimpl
def gcodeopt_rules() -> list[Callable[[MoveTable], Iterator[Bound]]]:
    return [chatter_band]


@hookimpl
def gcodeopt_machines() -> list[Machine]:
    return load_machines(__file__)


@hookimpl
def gcodeopt_cutting_model(machine: Machine, tool: Tool, material: Material) -> CuttingModel | None:
    if machine.name == "example-mill" and material.group == "N" and tool.shape == "flat":
        return CuttingModel("the example", power_w=Law(power_w))
    return None
