"""The predicted energy saving of each real program in GCODEOPT_DATA, as facts are added one by one.

Nobody knows what these programs ran on, so the machine, the material and the flutes are assumed by kind of machine.
The last two columns confirm every suggested tool, as no machinist should without looking.
Give the start of some file names to run only those.
"""

import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import gcodeopt
from programs import listed_real

ASSUMED = {
    "vmc": ("aluminium", "all:flutes=3,material=carbide"),
    "router": ("wood", "all:flutes=2,material=carbide"),
    "lathe": ("steel", "all:material=carbide"),
}
COLUMNS = ("no flags", "air", "light cuts", "speed", "feed/tooth", "finishing")
optimize = partial(gcodeopt.optimize, price_options=False)


def kind_of(row: dict[str, str]) -> str:
    return row.get("machine", "lathe" if row["process"] == "lathe" else "router" if row["dialect"] == "grbl" else "vmc")


def savings_pct(program: Path, kind: str) -> list[float] | str:
    """One for each of COLUMNS, or why the program is refused."""
    material, tools = ASSUMED[kind]
    two_facts = gcodeopt.Setup(machine=f"generic-{kind}", material=material)
    try:
        estimate = gcodeopt.estimate(program, two_facts)
        suggested = [tool.number for tool in estimate.tools if tool.status == "suggested"]
        tooled = replace(two_facts, tools=[tools], stock=estimate.stock if kind == "lathe" else None, confirm=suggested)
        runs = [
            optimize(program),
            *(optimize(program, two_facts, mode=mode) for mode in ("air", "proven", "full")),
            *(optimize(program, setup, mode="full") for setup in (tooled, replace(tooled, finish="any"))),
        ]
    except gcodeopt.InputError as error:
        return str(error)
    return [100 * (1 - run.after.energy_j / run.before.energy_j) if run.before.energy_j else 0.0 for run in runs]


def show(name: str, figures: list[float]) -> None:
    print(f"{name:38}" + "".join(f"{figure:12.1f}" for figure in figures), flush=True)


def main() -> None:
    wanted = tuple(sys.argv[1:]) or ""
    programs = [(path, kind_of(row)) for path, row in listed_real() if path.name.startswith(wanted)]
    results: dict[str, list[list[float]]] = {kind: [] for kind in (*ASSUMED, "all")}
    print("The last two columns confirm every suggested tool.")
    print(f"{'energy saved, %':38}" + "".join(f"{column:>12}" for column in COLUMNS))
    with ProcessPoolExecutor() as pool:
        for (program, kind), found in zip(programs, pool.map(savings_pct, *zip(*programs, strict=True)), strict=True):
            if isinstance(found, str):
                print(f"{program.name}: refused: {found}")
                continue
            show(f"{program.name} ({kind})", found)
            results[kind].append(found)
            results["all"].append(found)
    for summary in (statistics.median, statistics.mean):
        for kind, rows in results.items():
            if rows:
                show(f"{summary.__name__} of {len(rows)}, {kind}", [summary(own) for own in zip(*rows, strict=True)])
    show("programs that save over 10 %", [sum(pct > 10 for pct in own) for own in zip(*results["all"], strict=True)])


if __name__ == "__main__":
    main()
