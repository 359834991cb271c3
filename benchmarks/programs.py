"""The programs that the benchmarks run. LinuxCNC's interpreter reads each of them too."""

import csv
import math
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

_START = "G21 G17 G90 G94\nT1 M6\nS9000 M3\n"
_END = "G0 Z10.\nM5\nM30\n"


def surface(blocks: int = 1_000_000) -> Iterator[str]:
    """A 6 mm ball nose over waves of 100 x 100 mm, in a zigzag. A million blocks make steps of 0.1 mm."""
    count = math.isqrt(blocks)
    steps = np.arange(count) * 100 / count
    yield f"(T1 D=6. CR=3. - ZMIN=-5. - ball end mill)\n{_START}G0 X0. Y0. Z10.\nG1 Z0. F1500.\n"
    for lane, y in enumerate(steps):
        across = steps[:: -1 if lane % 2 else 1]
        heights = -3 + 2 * np.sin(across / 8) * np.cos(y / 11)
        yield "".join(f"X{x:.3f} Y{y:.3f} Z{z:.3f}\n" for x, z in zip(across.tolist(), heights.tolist(), strict=True))
    yield _END


def pocket(levels: int = 20) -> Iterator[str]:
    """Trochoids of a 6 mm end mill, all in arcs."""
    yield f"(T1 D=6. CR=0. - ZMIN=-20. - flat end mill)\n{_START}"
    for level in range(1, levels + 1):
        for y in range(0, 100, 10):
            yield f"G0 Z10.\nX-8. Y{y}.\nG1 Z{-level:.1f} F1200.\n"
            for x in np.arange(-8, 100, 0.4).tolist():
                yield f"G3 X{x + 5.4:.3f} Y{y}. I2.7 J0.\nX{x + 0.4:.3f} Y{y}. I-2.5 J0.\n"
    yield _END


def macro(passes: int = 1_000_000) -> Iterator[str]:
    """A spiral, from a loop."""
    yield f"(T1 D=6. CR=0. - ZMIN=-1. - flat end mill)\n{_START}G0 X0. Y0. Z10.\nG1 Z-1. F900.\n#1=0\n"
    yield f"o1 while [#1 LT {passes}]\n#2=[#1*50/{passes}]\n"
    yield "G1 X[#2*COS[#1/5]] Y[#2*SIN[#1/5]]\n#1=[#1+1]\no1 endwhile\n"
    yield _END


def lathe(passes: int = 100) -> Iterator[str]:
    """A wavy shaft, turned down in short lines."""
    yield "(T1 OD TURN CNMG 432)\nG21 G18 G7 G90\nT1 M6\nG96 D3000 S200 M3\nG95\n"
    for number in range(passes):
        size = 100 - 0.5 * number
        yield f"G0 X104. Z2.\nX{size:.3f}\nG1 Z0. F0.2\n"
        yield "".join(f"X{size + math.sin(z / 50) - 1:.3f} Z{-z / 10:.3f}\n" for z in range(1, 2001))
        yield "X104.\n"
    yield "G0 Z10.\nM5\nM30\n"


def write(path: Path, parts: Iterator[str]) -> Path:
    with path.open("w", newline="\n") as file:
        file.writelines(parts)
    return path


def comments(lines: int = 14_000) -> Iterator[str]:
    """A short cut after a long block that bCNC has disabled."""
    yield "".join(f"(Block-X: G1 X{line % 97}.{line % 10} Y{line % 89})\n" for line in range(lines))
    yield f"{_START}G0 X0. Y0. Z5.\nG1 Z-1. F300.\nX50.\n{_END}"


def klartext(blocks: int = 30_000) -> Iterator[str]:
    """The surface, as a CAM system posts it for a Heidenhain control. Two blocks in three are an arc or its centre."""
    moves = [line for part in list(surface(blocks // 3))[1:-1] for line in part.splitlines()]
    lines = ["BEGIN PGM WAVES MM", ";T1 D=6 CR=3 - ZMIN=-5 - ball end mill", "TOOL CALL 1 Z S9000"]
    lines += ["L X+0 Y+0 Z+10 R0 FMAX M3", "L Z+0 F1500"]
    for move in moves:
        x, y, z = (float(word[1:]) for word in move.split())
        lines.append(f"L X{x:+.3f} Y{y:+.3f} Z{z:+.3f}")
        lines += [f"CC X{x:+.3f} Y{y + 0.2:+.3f}", f"C X{x:+.3f} Y{y + 0.4:+.3f} DR+"]
    yield from (f"{number} {line}\n" for number, line in enumerate([*lines, "L Z+10 FMAX M5", "END PGM WAVES MM"]))


def operations(count: int = 400) -> Iterator[str]:
    """Small round pockets, each with a title and an S of its own."""
    yield f"(T1 D=6. CR=0. - ZMIN=-2. - flat end mill)\n{_START}"
    for number in range(count):
        x, y = number % 20 * 10, number // 20 * 10
        yield f"(POCKET {number})\nS{4000 + number % 3 * 100}\nG0 X{x}. Y{y}. Z5.\nG1 Z-2. F300.\nF900.\n"
        yield "".join(f"X{x + 2 * math.cos(step / 4):.3f} Y{y + 2 * math.sin(step / 4):.3f}\n" for step in range(40))
        yield "G0 Z5.\n"
    yield _END


def listed_real() -> list[tuple[Path, dict[str, str]]]:
    """Each program in GCODEOPT_DATA that cuts, and its row of the manifest."""
    folders = (Path(os.environ["GCODEOPT_DATA"], name) for name in ("programs", "shop-programs"))
    return [
        (folder / row["file"], row)
        for folder in folders
        for row in csv.DictReader((folder / "manifest.tsv").read_text().splitlines(), delimiter="\t")
        if row["process"] != "not-machining"
    ]
