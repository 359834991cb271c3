"""The rules, a file for each subject. They are asked in this order, and a later one may use what earlier ones allow."""

# isort: off
from gcodeopt.tune.rules import air, needed, corners, entries, finish, reach, step, light_cuts, speed_limits, strength
from gcodeopt.tune.rules import ramps

__all__ = [
    "air",
    "corners",
    "entries",
    "finish",
    "light_cuts",
    "needed",
    "ramps",
    "reach",
    "speed_limits",
    "step",
    "strength",
]
