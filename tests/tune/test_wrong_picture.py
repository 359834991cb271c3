"""Seeded programs with a true stock and true tools, optimized with a wrong picture and replayed against the truth.

The replay is `ReferenceStock`, which shares no code with gcodeopt. A second replay cuts the picture with its own tools:
the stated box, or with none that the optimizer believes, a slab up to the travel level. A pass that cuts in the first
replay and not in the second is wholly in missed material.
"""

import os
import re
from dataclasses import dataclass

import numpy as np
import pytest

from support import ReferenceStock, in_force, words

WRONG = ["right", "shifted", "lower", "raised", "smaller", "inches", "header", "comment", "G52", "G55", "flip", "swap"]
UNSEEN = ("shifted", "lower", "smaller", "header")
"""The program need not contradict these."""
SEEDS = range(int(os.environ.get("GCODEOPT_SEEDS", "6")))
TRAVEL, CELL_MM, NOTHING_MM3 = 12.0, 0.2, 1e-6


@dataclass
class Pass:
    """Down, sideways and up again, with the approach to it."""

    lines: list
    cutting_feed: float
    radii: tuple
    """Of the true tool and of the pictured one."""
    part: int
    """Each has a true stock of its own."""


def passes_of(rng, size, radius, kind):
    """Lines of points, long ones in several blocks, with lead-ins and overruns in air."""
    length, width, step = size[0], size[1], round(rng.uniform(1, 2.5), 1)
    out = radius + rng.choice([2, 12])
    if kind == "face":
        for z in (-step / 2, -step):
            for y in np.arange(radius / 2, width, 1.6 * radius):
                yield [(x, y, z) for x in np.linspace(-out, length + out, 8)]
    elif kind == "pocket":
        lanes = np.arange(width / 4, 3 * width / 4, radius * rng.choice([0.3, 1.2]))
        for z in (-3, -3 - step):
            yield [
                (x, y, z) for n, y in enumerate(lanes) for x in np.linspace(length / 5, 0.8 * length, 4)[:: (-1) ** n]
            ]
    elif kind == "contour":
        for gap in (radius - 1, radius - 1.5):
            corners = [(-gap, -out), (-gap, width + gap), (length + gap, width + gap), (length + gap, -out)]
            yield [(x, y, -4 - step) for x, y in corners]
    else:
        for y in rng.uniform(0, width, 3):
            z = -rng.choice([2.0, 5.5])
            yield [(x, y, z) for x in np.linspace(rng.choice([-out, 9]), length - 9, 6)]


def write(rng, points, feed, rapids):
    code = f"G1 F{feed:.0f}." if not rapids else "G0"
    x, y, z = points[0]
    lines = [f"{code} X{x:.2f} Y{y:.2f}", f"{code} Z4.", f"G1 Z{z:.2f} F{feed / rng.choice([2, 8]):.0f}."]
    lines += [f"X{x:.2f} Y{y:.2f}" + f" F{feed:.0f}." * (n == 0) for n, (x, y, _) in enumerate(points[1:])]
    return [*lines, f"{'G0' if rapids else 'G1'} Z{TRAVEL}"]


def scene(seed, wrong):
    """The program as its passes and the lines between, the true box, and the box that the user states."""
    rng = np.random.default_rng([seed, WRONG.index(wrong)])
    size, rapids = rng.integers(30, 50, 2).astype(float), bool(rng.integers(2))
    true = np.array([0, 0, -20, *size, 0.0])
    sideways = np.array([1, 1, 0, 1, 1, 0]) * np.tile(rng.choice([-1, 1], 3) * rng.uniform(5, 25, 3), 2)
    height = np.array([0, 0, 1, 0, 0, 1]) * rng.choice([1.5, 4, 20])
    smaller = true * [1, 1, 1, *rng.uniform(0.3, 0.8, 2), 1]
    pictures = {"shifted": true + sideways, "lower": true - height, "raised": true + height, "smaller": smaller}
    stated = (pictures | {"inches": true / 25.4}).get(wrong, true)
    radii = [(3.0, 8.0 if wrong in ("header", "comment") else 3.0), (2.0, 2.0)]
    form = "(T{} = {:g}MM 3FL CARBIDE END MILL)" if wrong == "comment" else "(T{} D={:g}. CR=0. - flat end mill)"
    script = [*(form.format(n + 1, 2 * own[1]) for n, own in enumerate(radii)), "G21 G17 G90 G94"]
    part = 0
    for number, tool in enumerate((0, 1, 1)):
        own, feed = radii[tool], float(rng.choice([240, 600, 1000]))
        if number < 2:
            script += [f"T{tool + 1} M6"]
        if number == 2 and wrong in ("G52", "G55", "flip"):
            part, shift = 1, float(rng.choice([20, 150]))
            script += [{"G52": f"G52 X{shift}", "G55": "G55"}.get(wrong, rng.choice(["M0", "M1 (FLIP)", "M1", "M60"]))]
        if number == 2 and wrong == "swap":
            own = (0.75, own[1])
            script += [rng.choice(["M0", "M6", "M1", "M600"])]
        script += [f"(OPERATION {number})", "S5000 M3", f"G0 X-1. Y0. Z{TRAVEL}", "X0."]
        for kind in rng.choice(["face", "pocket", "contour", "slots"], 1 + number // 2):
            lines = [write(rng, points, feed, rapids) for points in passes_of(rng, size, own[0], kind)]
            script += [Pass(one, feed, own, part) for one in lines]
    return [*script, "M5", "M30"], true, stated


def replay(script, old, new, true, stated):
    """For each pass: whether it is wholly in missed material; and for each of its feed moves, the true volume and the
    two feeds."""
    slab = (-25, -25, -20, 75, 75, TRAVEL - 0.5)
    stocks = [ReferenceStock(true, CELL_MM) for _ in range(2)]
    pictured = [ReferenceStock(box, CELL_MM) for box in (slab if stated is None else stated, slab)]
    feeds, at, rapid = iter(zip(in_force(old), in_force(new), strict=True)), np.array([0, 0, TRAVEL]), True
    for item in script:
        moves, seen_mm3 = [], 0.0
        for line in item.lines if isinstance(item, Pass) else [item]:
            block, (was, now) = dict(words(line)), next(feeds)
            rapid = {0: True, 1: False}.get(block.get("G"), rapid)
            end = (
                np.array([block.get(axis, own) for axis, own in zip("XYZ", at, strict=True)])
                if "G52" not in line
                else at
            )
            if isinstance(item, Pass) and not rapid and (end != at).any():
                moves.append((stocks[item.part].cut(at, end, item.radii[0], step=0.3)[0].sum(), was, now))
                seen_mm3 += pictured[item.part].cut(at, end, item.radii[1], step=0.3)[0].sum()
            at = end
        if moves:
            # The link at the travel level leads to the pass, and is no part of it.
            own = moves[1:] if item.lines[0].startswith("G1") and moves[0][0] == 0 else moves
            yield item, seen_mm3 < NOTHING_MM3 < sum(volume for volume, _, _ in own), own


@pytest.mark.parametrize("wrong", WRONG)
def test_being_wrong_costs_little(bench, wrong):
    missed = raised = 0
    for seed in SEEDS:
        script, true, stated = scene(seed, wrong)
        old = "\n".join(line for item in script for line in getattr(item, "lines", [item])) + "\n"
        options = {"dialect": "fanuc", "mode": ("proven", "air", "proven")[seed % 3]}
        if seed % 2 or wrong not in ("header", "comment", "flip", "swap"):
            options["stock"] = "box:" + ",".join(f"{value:.3f}" for value in stated)
        # A named machine with a solid stock lifts the bounds, so each of the two is tried without the other.
        result = bench.optimize(old, annotate=False, **options, **({"job": "solid = true"} if seed > 3 else {}))
        new, codes = result.data.decode(), [found.code for found in result.after.diagnostics]
        believed = "stock" in options and "stock-contradicted" not in codes
        assert re.sub(r" F[\d.]+", "", new) == re.sub(r" F[\d.]+", "", old)
        for item, is_missed, moves in replay(script, old, new, true, stated if believed else None):
            missed, raised = missed + is_missed, raised + any(now > was for _, was, now in moves)
            for volume_mm3, was, now in moves:
                assert now == was or not is_missed, (seed, item)
                if volume_mm3 > NOTHING_MM3:
                    assert now <= 3 * item.cutting_feed, (seed, item)
                    # Where the text shows the doubt, no material is taken for air at all.
                    assert now <= 1.5 * was or wrong in UNSEEN, (seed, item)
    assert missed if wrong in UNSEEN else raised or wrong in ("inches", "comment")


@pytest.mark.parametrize("wrong", ["right", "order", "missing", "flip"])
def test_being_wrong_about_the_earlier_files_costs_little(bench, wrong):
    """The program is cut in three at its operations, and one of those files is optimized after some of the others."""
    raised = 0
    for seed in SEEDS:
        script, true, _ = scene(seed, "flip" if wrong == "flip" else "right")
        script = [item for item in script if isinstance(item, Pass) or not re.fullmatch(r"M(0|1|60).*", item)]
        starts = [at for at, item in enumerate(script) if isinstance(item, str) and item.startswith("(OPERATION")]
        bodies = [
            [item for item in script[first:stop] if isinstance(item, Pass) or not re.match(r"T\d|M5|M30", item)]
            for first, stop in zip(starts, [*starts[1:], None], strict=True)
        ]
        files = [[*script[:3], f"T{min(at, 1) + 1} M6", *body, "M5"] for at, body in enumerate(bodies)]
        texts = ["\n".join(line for item in file for line in getattr(item, "lines", [item])) + "\n" for file in files]
        at, said = {"order": (1, [2, 0]), "missing": (2, [0])}.get(wrong, (2, [0, 1]))
        stock = "box:" + ",".join(f"{value:.3f}" for value in true) if seed % 2 else None
        after = [bench.file(texts[other]) for other in said]
        new = bench.optimized(texts[at], dialect="fanuc", stock=stock, after=after, finish=("keep", "any")[seed > 2])
        ran = [item for file in files[: at + 1] for item in file]
        for item, _, moves in replay(ran, "".join(texts[: at + 1]), "".join([*texts[:at], new]), true, None):
            raised += any(now > was for _, was, now in moves)
            for volume_mm3, was, now in moves:
                if volume_mm3 > NOTHING_MM3:
                    assert now <= 3 * item.cutting_feed, (seed, item)
                    assert now <= 1.5 * was or wrong in ("order", "flip"), (seed, item)
    assert raised
