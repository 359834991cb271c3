"""Cycles, frames, corners, compensation and rotary axes as Fanuc and Haas have them, against arithmetic."""

import math

import pytest

from gcodeopt.nc.moves import ARC
from gcodeopt.simulate.motion.path import trace
from support import CUT_FIRST, IN_AIR, ROOT, START, feed_on

HEAD = START + "G0 X0. Y0. Z10.\n"
FANUC_IN_AIR = IN_AIR | {"dialect": "fanuc"}


def run(bench, text, dialect="fanuc", **options):
    result = bench.estimate(HEAD + text + "\n", dialect=dialect, **options)
    assert result.complete
    return result


def ends(bench, text, dialect="fanuc", **options):
    moves = bench.simulate(HEAD + text + "\n", dialect=dialect, **options).moves
    return [tuple(end) for end in moves.rows["end"][(moves.line > 3) & (moves.kind <= ARC)].round(6).tolist()]


@pytest.mark.parametrize(
    ("text", "length", "z", "dwell", "kind", "holes"),
    [
        ("G81 Z-5. R2. F100.\nX5.\nX9. Z-6.", 22, 10, 0, "drilling", 3),
        ("G99 G82 Z-5. R2. P500 F100.\nX5.", 14, 2, 1, "drilling", 2),
        ("G91 G81 X5. Z-7. R-8. K3 F100.", 21, 10, 0, "drilling", 3),
        ("G81 X5. Z-5. R2. K0 F100.\nX9.", 7, 10, 0, "drilling", 1),
        ("G83 Z-5. R2. Q3. F100.", 7 + 2 * 0.254, 10, 0, "drilling", 1),
        ("G73 Z-5. R2. Q3000 F100.", 7 + 2 * 0.254, 10, 0, "drilling", 1),
        ("M29 S500\nG84 Z-5. R2. F500.", 14, 10, 0, "tapping", 1),
        ("M4\nG99 G74 Z-5. R2. F500.", 14, 2, 0, "tapping", 1),
        ("G85 Z-5. R2. F100.", 14, 10, 0, "boring", 1),
        ("G86 Z-5. R2. F100.", 7, 10, 0, "boring", 1),
        ("G76 Z-5. R2. Q0.2 F100.", 7, 10, 0, "boring", 1),
        ("G87 Z-5. R-9. Q1. F100.", 4, 10, 0, "boring", 1),
        ("G88 Z-5. R2. P1000 F100.", 7, 10, 1, "boring", 1),
        ("G89 Z-5. R2. P1000 F100.", 14, 10, 1, "boring", 1),
    ],
)
def test_hole_cycles(bench, text, length, z, dwell, kind, holes):
    result = run(bench, text + "\nG80")
    assert (result.feed_length_mm, result.end_mm[2], result.dwell_s) == pytest.approx((length, z, dwell))
    assert (result.segments[-1].kind, result.segments[-1].passes) == (kind, holes)


def test_haas_pecks_that_shrink_and_bolt_circles(bench):
    depths = [z for _, _, z in ends(bench, "G73 Z-9. R0. I4. J1.5 K2. F100.", "haas")]
    assert depths[1:-1:2] == [-4, -6.5, -8.5, -9]
    holes = {end[:2] for end in ends(bench, "G81 Z-1. R0. F100. L0\nG70 I5. J0. L4", "haas")}
    assert holes == {(5, 0), (0, 5), (-5, 0), (0, -5)}


def test_a_drilling_cycle_removes_its_holes(bench):
    result = run(bench, "G83 X9. Y9. Z-12. R2. Q3. F100.\nX20.", tools=["1:drill,d=6"], stock="box:0,0,-8,30,20,0")
    assert result.removed_mm3 == pytest.approx(2 * math.pi * 9 * 8, rel=0.003)
    assert result.diagnostics == []


@pytest.mark.parametrize("cycle", ["M29 S500\nG84", "G74", "G85", "G76", "G89"])
def test_taps_and_reamers_keep_the_word_that_feeds_them(bench, cycle):
    text = f"{CUT_FIRST}G1 X30. F500. (AIR)\nG0 Y1.\n{cycle} Z-5. R2.\nX9.\nG80\nM5\n"
    assert bench.optimized(text, **FANUC_IN_AIR) == text
    assert feed_on(bench.optimized(text.replace("R2.", "R2. F400."), **FANUC_IN_AIR), "AIR") == [6000]


def test_no_comment_goes_in_a_cycle_after_m29_or_after_a_corner_word(bench):
    text = (
        HEAD
        + "G81 Z-1. R1. F9.\n(A)\nG85 X9.\nG80\n(B)\nM29 S500\n(C)\nG84 Z-5. R2. F500.\nG80\nG1 X20. ,R1.\n(D)\nY9.\n"
    )
    new = bench.optimize(text, dialect="fanuc").data.decode()
    for first, last in (("G81", "G80"), ("M29", "G84"), (",R1.", "Y9.")):
        assert "GCODEOPT" not in new[new.index(first) : new.index(last)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("G52 X5. Y1.\nG0 X1. Y0.\nG52 X0. Y0.\nG0 Y7.", [(6, 1, 10), (6, 7, 10)]),
        ("G0 X4.\nG92 X0.\nG0 X1.", [(4, 0, 10), (5, 0, 10)]),
        ("G68 X1. Y0. R90.\nG0 X3. Y0.\nG69\nG0 X5.", [(1, 2, 10), (5, 2, 10)]),
        ("G51 X0. Y0. Z10. P2000\nG0 X3. Z9.\nG50\nG0 Y1.", [(6, 0, 8), (6, 1, 8)]),
        ("G51.1 X2.\nG0 X5. Y1.\nG50.1 X0.\nG0 Y2.", [(-1, 1, 10), (-1, 2, 10)]),
        ("G16 G0 X10. Y90.\nY180.\nG91 Y90.\nG90 G15\nX1.", [(0, 10, 10), (-10, 0, 10), (0, -10, 10), (1, -10, 10)]),
        ("G1 X10. ,C2. F99.\nY10.", [(8, 0, 10), (10, 2, 10), (10, 10, 10)]),
        ("G1 X10. C2. F99.\nY10.", [(8, 0, 10), (10, 2, 10), (10, 10, 10)]),
        ("G1 X10. R2. F99.\nY-10.", [(8, 0, 10), (10, -2, 10), (10, -10, 10)]),
        ("G0 X12345 Y-2000\nX1.5", [(12.345, -2, 10), (1.5, -2, 10)]),
        ("G0 X12 Y-200\nX1.5", [(12, -200, 10), (1.5, -200, 10)]),
        ("GO1 X5. F99.\nG1 X6. [A NOTE X9]", [(5, 0, 10), (6, 0, 10)]),
    ],
)
def test_where_the_tool_goes(bench, text, expected):
    assert ends(bench, text) == expected


def test_the_profile_settles_the_decimal_point(bench):
    profile = (ROOT / "gcodeopt/shop/data/generic-vmc.toml").read_text() + "[control]\ncounts_increments = true\n"
    assert ends(bench, "G0 X12", machine=bench.file(profile, ".toml")) == [(0.012, 0, 10)]


@pytest.mark.parametrize(
    ("text", "length"),
    [
        ("G1 X10. ,R2. F99.\nY10.", 16 + math.pi),
        ("G51.1 X0.\nG2 X5. Y5. I5. F99.", 2.5 * math.pi),
        ("G51 X0. Y0. P3.\nG2 X5. Y5. I5. F99.", 7.5 * math.pi),
        ("G68 X0. Y0. R30.\nG18 G2 X5. Z5. I5. F99.", 2.5 * math.pi),
    ],
)
def test_arcs_in_corners_and_frames(bench, text, length):
    assert run(bench, text).feed_length_mm == pytest.approx(length, rel=1e-3)


def test_a_mirrored_arc_cuts_on_the_mirrored_side(bench):
    sim = bench.simulate(HEAD + "G51.1 X0.\nG2 X10. I5. F99.\n", dialect="fanuc")
    path = trace(sim.moves, sim.setup.machine)
    assert (path.low[0][-1], path.high[1][-1]) == pytest.approx((-10, 5))


def test_a_circular_pocket(bench):
    assert run(bench, "G13 I4. F99.", "haas").feed_length_mm == pytest.approx(12 * math.pi)


SQUARE = "G0 X-9. Y-9.\nG1 G41 D1 X0. Y0. F99.\nY10.\nX10.\nY0.\nX0.\nG40 X-9. Y-9."


def test_real_compensation_offsets_a_part_outline(bench):
    assert ends(bench, SQUARE, tools=["1:flat,d=4"])[1:5] == [(-2, 0, 10), (-2, 10, 10), (0, 12, 10), (10, 12, 10)]
    assert ends(bench, SQUARE.replace("G41", "G42"), tools=["1:flat,d=4"])[2:4] == [(2, 8, 10), (8, 8, 10)]
    assert any("its whole radius, 2 mm" in text for text in run(bench, SQUARE, tools=["1:flat,d=4"]).assumptions)


@pytest.mark.parametrize(
    ("text", "tool", "reason"),
    [
        (SQUARE, "1:flat,d=30", "does not fit"),
        (SQUARE, "2:flat,d=4", "size is unknown"),
        ("G1 G41 D1 X9. F99.\nG2 X19. I5.\nG1 G40 Y-9.", "1:flat,d=4", "no sharp outside corner"),
    ],
)
def test_compensation_for_wear_only_is_told_from_the_path(bench, text, tool, reason):
    assert ends(bench, text, tools=[tool]) == ends(bench, text.replace("G41 D1", ""))
    assert any("wear only" in said and reason in said for said in run(bench, text, tools=[tool]).assumptions)


def test_compensated_moves_keep_their_feed(bench):
    square = SQUARE.replace("G0 X-9. Y-9.", "X-9. Y-9. F99.")
    new = bench.optimized(f"{CUT_FIRST}G1 X-30. F99.\n{square}\nX-50.\nM5\n", **FANUC_IN_AIR)
    assert [feed_on(new, marker)[0] for marker in ("X-30.", "G41", "G40", "X-50.")] == [6000, 99, 99, 6000]


@pytest.mark.parametrize(
    ("dialect", "move", "seconds"),
    [
        ("linuxcnc", "G1 A90. F900.", 6),
        ("linuxcnc", "G1 X30. A40. F100.", 18),
        ("fanuc", "G1 X30. A40. F100.", 30),
        ("fanuc", "G20\nG1 A90. F900.", 6),
        ("fanuc", "G93 G1 X3. B90. F4.", 15),
    ],
)
def test_rotary_moves_are_timed(bench, dialect, move, seconds):
    result = run(bench, move, dialect)
    assert result.feed_nominal_s == pytest.approx(seconds)
    assert (result.cutting_energy_known, result.segments[-1].kind) == (False, "unknown")


def test_the_rotary_limit_holds_inverse_time_back(bench):
    states = run(bench, "G93 G1 X1. A720. F999.").states
    assert states["air_cut"].time_s == pytest.approx(720 / 120 + 120 / 600, rel=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "G0 A90.\nG1 X40. F99.",
        "G1 X9. F99.\nX20. A5.\nA0.\nX40.",
        "G68.2 X0. Y0. Z0. I0. J30. K0.\nG53.1\nG0 X0. Y0. Z9.\nG1 X40. F99.",
    ],
)
def test_indexed_faces_and_rotary_operations_are_frozen(bench, text):
    assert bench.optimized(f"{CUT_FIRST}{text}\nM5\n", **FANUC_IN_AIR) == f"{CUT_FIRST}{text}\nM5\n"
