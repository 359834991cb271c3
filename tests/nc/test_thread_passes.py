"""Threading passes that are written out one by one take a short cut, which must change nothing."""

import numpy as np
import pytest

from gcodeopt import Setup
from gcodeopt.nc.interpret.execution import Execution
from gcodeopt.nc.moves import Frozen
from gcodeopt.nc.text import source
from gcodeopt.resolve.preparation import prepare

START = "G21 G18 G99\nT0101\nG97 S500 M3\nG0 X20. Z2.\n"
PASSES = [
    "X19.\nG32 Z-10. F1.5\nG0 X22.\nZ2.\n",
    "X18.8\nG32 Z-10.\nX21. Z-11.\n(OUT)\nF2.\nZ-12. F1.\nG1 X22. F.2\nG0 Z2.\n",
    "/G32 Z-9. F1.5\nG32 W-1.\nS400\nG32 Z-11. E1.25\nG0 X22. Q5\nG1 Z2. R1.\nX20.\nG0 X19.\n",
    "G32 Z-10. F1.5\nG83 Z-12. R1. F.1\nG32 Z-13.\nG32 Z-14. M8\nG32 Z-15.\nG2 X21. Z-16. R1.\nG0 Z2.\n",
]


@pytest.mark.parametrize("text", PASSES)
def test_they_are_read_as_in_the_whole_order_of_execution(bench, monkeypatch, text):
    path, setup = bench.file(f"{START}{text * 3}M30\n"), Setup(dialect="fanuc", machine="generic-lathe")
    quick = prepare(source.load(path), setup)[0]
    for name in ("_is_bare_thread_pass", "ends_thread"):
        monkeypatch.setattr(Execution, name, lambda *_: False)
    whole = prepare(source.load(path), setup)[0]
    assert (whole.moves.rows["frozen"] == Frozen.THREADING).sum() >= 3
    np.testing.assert_array_equal(quick.moves.rows, whole.moves.rows)
    assert (quick.moves.contexts, quick.marks.tolist()) == (whole.moves.contexts, whole.marks.tolist())
    assert (quick.barrier_lines, quick.notes.diagnostics) == (whole.barrier_lines, whole.notes.diagnostics)
