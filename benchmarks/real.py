"""`optimize` on every real program, against the time that rs274 takes to read a million blocks. Lists the ten slowest.

GCODEOPT_DATA=FOLDER python benchmarks/real.py [part of a name ...]
"""

import gc
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import gcodeopt
import programs
from timing import GCODEOPT, in_turn

_LISTED, _PRICING = 10, "Estimating what more facts would save"
_MADE = {"comments.nc": programs.comments, "klartext.h": programs.klartext, "operations.nc": programs.operations}
"""Kinds that users have, and that are timed after the real ones."""


def stages(path: Path) -> Counter[str]:
    """Seconds by stage, in this process. The stages are those that `progress` is told of."""
    found: Counter[str] = Counter()
    stage, since = "Reading", time.perf_counter()

    def progress(name: str, _: float) -> None:
        nonlocal stage, since
        found[stage] += time.perf_counter() - since
        stage, since = name, time.perf_counter()

    try:
        gcodeopt.optimize(path, progress=progress)
    except gcodeopt.InputError:
        return Counter()
    progress("", 1.0)
    return found


paths = [
    path for path, _ in programs.listed_real() if not sys.argv[1:] or any(part in path.name for part in sys.argv[1:])
]
gc.set_threshold(500_000)  # as the command does
stages(paths[0])
by_path = {path: stages(path) for path in paths}
slowest = sorted(paths, key=lambda path: -by_path[path].total())[:_LISTED]
with tempfile.TemporaryDirectory() as scratch:
    million = programs.write(Path(scratch, "million.ngc"), programs.surface())
    commands: dict[str, list[str | Path]] = {"rs274": ["rs274", "-g", million, "/dev/null"]}
    slowest += [programs.write(Path(scratch, name), make()) for name, make in _MADE.items()]
    by_path |= {path: stages(path) for path in slowest[-len(_MADE) :]}
    commands["start"] = [*GCODEOPT, "estimate", programs.write(Path(scratch, "tiny.ngc"), programs.surface(4))]
    runs = in_turn(commands | {p.name: [*GCODEOPT, "optimize", p, "-o", Path(scratch, "out")] for p in slowest})
print(f"{len(paths)} programs; T is {runs['rs274'].seconds:.2f} s")
for path in slowest:
    parts = ", ".join(f"{name.lower()} {seconds:.2f}" for name, seconds in by_path[path].items())
    print(f"{path.name:32} {runs[path.name].seconds / runs['rs274'].seconds:5.2f} T  ({parts} s)")
start_s = runs["start"].seconds
pricing = max(own[_PRICING] / (own.total() - own[_PRICING] + start_s) for own in by_path.values())
print(f"Estimating the options adds at most {100 * pricing:.0f} % to a run, counting {start_s:.2f} s for start-up.")
