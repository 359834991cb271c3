"""The Pareto front of a program's time, energy, roughness and cost, over the speeds and feeds of its operations.

A tool's wear adds up over its operations, and it must last the part if it did before.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gcodeopt.base import pareto
from gcodeopt.base.arrays import Floats
from gcodeopt.base.results import TradeOff
from gcodeopt.models.part import Usage, per_part
from gcodeopt.tune.solver import Solver
from gcodeopt.tune.speeds import SHARES, Choice, Operation, SpindleChanges

_SPEEDS, _GENERATIONS = 60, 60
_RA = len(Usage._fields)
"""The column of a table that follows those of `Usage`."""


class Balance(NamedTuple):
    choices: dict[int, Choice]
    front: list[TradeOff]
    picked: int | None


def _table(operation: Operation) -> tuple[Floats, Floats]:
    """The speeds that it may have; and its usage and Ra at each, with each share."""
    left, right, tried = operation.low, operation.high, np.array([operation.programmed])
    for _ in range(2):
        speeds = np.array([speed for speed in operation.speeds(left, right, _SPEEDS) if operation.allows(speed)])
        tried = speeds if len(speeds) else tried
        usage, ra_um = operation.usage(tried, SHARES)
        table = np.nan_to_num(np.stack([*usage, ra_um], axis=2))
        # The second round looks closer, from where slowing down costs twice the time up to the last speed that works.
        step = (operation.high / max(operation.low, 1.0)) ** (1 / (_SPEEDS - 1))
        left, right = tried[(table[:, 0, 0] <= 2 * table[:, 0, 0].min()).argmax()] / step, min(tried[-1] * step, right)
    return tried, table


def balance(
    solver: Solver, operations: list[Operation], weights: Mapping[str, float] | None, pick: int | None
) -> Balance:
    """The front of these operations, and the choices of the point that is picked from it."""
    if not operations:
        return Balance({}, [], None)
    setup, ramps, tables = (
        solver.sim.setup,
        SpindleChanges(solver, operations),
        [_table(operation) for operation in operations],
    )
    tools = solver.sim.moves.tool[[operation.rows[0] for operation in operations]]
    same_tool = tools[:, None] == np.unique(tools)
    most_wear = np.maximum([solver.before.wear[solver.sim.moves.tool == tool].sum() for tool in np.unique(tools)], 1.0)
    programmed = ramps.usage(np.array([[operation.programmed for operation in operations]]))
    others = np.setdiff1d(
        np.arange(len(solver.sim.moves)), np.concatenate([operation.rows for operation in operations])
    )
    rest = np.array(solver.usage(solver.before, others)) - np.array(programmed)[:, 0]

    def decode(x: Floats) -> tuple[Floats, Floats, Floats]:
        at = np.minimum(
            x[:, ::2] * [len(speeds) for speeds, _ in tables], [len(speeds) - 1 for speeds, _ in tables]
        ).astype(int)
        share = np.minimum(x[:, 1::2] * len(SHARES), len(SHARES) - 1).astype(int)
        speeds = np.stack([tried[at[:, n]] for n, (tried, _) in enumerate(tables)], axis=1)
        return (
            speeds,
            SHARES[share],
            np.stack([table[at[:, n], share[:, n]] for n, (_, table) in enumerate(tables)], axis=1),
        )

    def judge(x: Floats) -> tuple[Floats, Floats]:
        speeds, _, figures = decode(x)
        usage = Usage(*(figures[:, :, :_RA].sum(axis=1) + rest + np.array(ramps.usage(speeds)).T).T)
        cost = per_part(usage, setup.job.rates, setup.machine.power.standby_w, setup.job.rates.setup_s).cost
        criteria = np.stack([usage.time_s, usage.energy_j, figures[:, :, _RA].max(axis=1), cost], axis=1)
        return criteria, figures[:, :, 2] @ same_tool - most_wear

    def least_of(column: int) -> list[float]:
        places = (np.unravel_index(table[:, :, column].argmin(), table.shape[:2]) for _, table in tables)
        return [
            float((at + 0.5) / size)
            for place, (tried, _) in zip(places, tables, strict=True)
            for at, size in zip(place, (len(tried), len(SHARES)), strict=True)
        ]

    seeds = np.array([least_of(column) for column in (0, 1, 2, _RA)])
    x = np.vstack([seeds, pareto.search(judge, 2 * len(operations), "nsga2", _GENERATIONS, seeds)])
    criteria, wear = judge(x)
    worn = np.maximum(wear, 0).sum(axis=1)
    rows = np.flatnonzero(worn == worn.min())
    # A point that is worse than the original in time, energy and cost alike would fail the checks.
    was = solver.usage(solver.before)
    was_cost = per_part(was, setup.job.rates, setup.machine.power.standby_w, setup.job.rates.setup_s).cost
    gains = (criteria[rows][:, [0, 1, 3]] < np.array([was.time_s, was.energy_j, was_cost])).any(axis=1)
    rows = rows[gains] if gains.any() else rows
    rows = rows[pareto.undominated(criteria[rows])]
    rows = rows[np.argsort(criteria[rows, 0], kind="stable")]
    picked = pareto.choose(criteria[rows], weights, pick)
    speeds, shares, _ = decode(x[rows[picked]][None])
    choices = {
        op.line: Choice(speed, share)
        for op, speed, share in zip(operations, speeds[0].tolist(), shares[0].tolist(), strict=True)
    }
    front = [TradeOff(time_s=t, energy_j=e, ra_um=ra, cost=cost) for t, e, ra, cost in criteria[rows].tolist()]
    return Balance(
        {op.line: choices[op.line] for op in operations if choices[op.line] != Choice(op.programmed)}, front, picked + 1
    )
