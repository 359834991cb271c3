"""Everything that a plugin needs. See docs/plugins.md."""

from gcodeopt.base.arrays import Floats
from gcodeopt.hooks import hookimpl
from gcodeopt.models.cut import Cut, CuttingModel, Law, power_law
from gcodeopt.models.drilling import lip_law
from gcodeopt.nc.cycles.areas import Area
from gcodeopt.nc.dialects.catalogue import Dialect
from gcodeopt.nc.dialects.rules import Clue
from gcodeopt.nc.dialects.syntax import Syntax, VariableForms, own_line
from gcodeopt.nc.interpret.controller import Controller, rotation, translation
from gcodeopt.nc.text.expressions import MacroError as Unreadable
from gcodeopt.nc.text.infix import evaluate
from gcodeopt.shop.headers.comments import Comment, Header
from gcodeopt.shop.material import Material
from gcodeopt.shop.profile import Machine, load_machine, load_machines
from gcodeopt.shop.stock import Bar, Box
from gcodeopt.shop.tool import Tool
from gcodeopt.tune.plugin_rules import Bound, MoveTable

__all__ = [
    "Area",
    "Bar",
    "Bound",
    "Box",
    "Clue",
    "Comment",
    "Controller",
    "Cut",
    "CuttingModel",
    "Dialect",
    "Floats",
    "Header",
    "Law",
    "Machine",
    "Material",
    "MoveTable",
    "Syntax",
    "Tool",
    "Unreadable",
    "VariableForms",
    "evaluate",
    "hookimpl",
    "lip_law",
    "load_machine",
    "load_machines",
    "own_line",
    "power_law",
    "rotation",
    "translation",
]
