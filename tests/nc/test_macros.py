"""Fanuc macro B, subprograms, and what depends on the machine."""

import pytest

import gcodeopt
from gcodeopt.nc.interpret import calls
from support import CUT_FIRST, IN_AIR, START, feed_on

HEAD = START + "G0 X0. Y0. Z0.\n"
FANUC_IN_AIR = IN_AIR | {"dialect": "fanuc"}


def run(bench, text, dialect="fanuc"):
    return bench.estimate(HEAD + text, dialect=dialect)


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("1+2*3", 7), ("[1+2]*3", 9), ("8/4/2", 1), ("2-3-4", -5), ("-#2*-2", 5), ("#[#3+1]", 2.5), ("##3", 9),
        ("FIX[-1.5]", -1), ("FUP[-1.2]", -2), ("ROUND[2.5]", 3), ("SQRT[ABS[-16]]", 4), ("SIN[30]", 0.5),
        ("ATAN[-1]/[-1]", 225), ("ATAN[1,1]", 45), ("7 MOD 4", 3), ("6 AND 3", 2), ("4 OR 1 XOR 7", 2), ("POW[2,5]", 32),
        ("#9+4", 4), ("[#9 EQ #0]", 1), ("[#9 EQ 0]", 0), ("[#9 GE 0]", 1), ("#5001+#4003", 90),
    ],
)  # fmt: skip
def test_expressions(bench, expression, value):
    result = run(bench, f"#1=9\n#2=2.5\n#3=1\n#100={expression}\nG0 X#100\n")
    assert (result.end_mm[0], result.complete) == (pytest.approx(value), True)


def test_a_vacant_variable_drops_its_word(bench):
    assert run(bench, "G0 X5.\nG0 X#7 Y2.\n").end_mm == (5, 2, 0)


@pytest.mark.parametrize(
    ("text", "length"),
    [
        ("#1=0\nN5 G91 G1 X2. F100.\n#1=#1+1\nIF [#1 LT 3] GOTO 5\nM30", 6),
        ("GOTO 7\nG1 X50. F100.\nN7 G1 X1. F100.\nM30", 1),
        ("#1=3\nIF [[#1 GT 2] AND [#1 LT 4]] THEN #1=8\nG1 X#1 F100.\nM30", 8),
        ("#1=0\nWHILE[#1LT2]DO1\n#2=0\nWHILE[#2LT3]DO2\nG91G1X1.F9.\n#2=#2+1\nEND2\n#1=#1+1\nEND1\nM30", 6),
        ("M98 P30012\nM30\nO0012\nG91 G1 X2. F100.\nM99", 6),
        ("M98 P1\nM30\nO1\nM98 P2 L2\nM99\nO2\nG91 G1 X2. F100.\nM99", 4),
        ("M97 P100 L3\nM30\nN100 G91 G1 X2. F100.\nM99", 6),
        ("M98 P1\nG1 X50. F100.\nN9 G1 X3. F100.\nM30\nO1\nM99 P9", 3),
        ("#1=1\nG65 P9 A4. X3. L2\nG1 X#1\nM30\nO9\nG91 G1 X[#1+#24] F100.\nM99", 15),
        ("G66 P9 Z2.\nX10.\nX20.\nG67\nX30.\nM30\nO9\nG1 Z-#26 F100.\nG0 Z0.\nM99", 4),
        ("G1 X5. F100.\nM99", 5),
    ],
)
def test_flow(bench, text, length):
    result = run(bench, text + "\n")
    assert (result.feed_length_mm, result.complete) == (length, True)


@pytest.mark.parametrize(
    ("name", "call", "body", "dialect"),
    [
        ("O0012.NC", "M98 P12 L2", "%\nO0012\nG91 G1 X20.\nM99\n%\n", "fanuc"),
        ("12.nc", "M98 P12 L2", "G91 G1 X20.\nM99\n", "haas"),
        ("step.ngc", "o<step> call [40]", "o<step> sub\nG91 G1 X#1\no<step> endsub\nM2\n", "linuxcnc"),
        ("step.tap", "M98 (step.tap) L2", "G91 G1 X20.\nM99\n", "mach3"),
    ],
)
def test_a_subprogram_beside_the_program_is_read_and_never_changed(bench, name, call, body, dialect):
    (bench.folder / name).write_text(body)
    text = f"{CUT_FIRST}G1 X9. F300. (FED)\n{call}\nG90 G1 Y30. F200. (AFTER)\nM5\nM30\n"
    result = bench.optimize(text, **FANUC_IN_AIR | {"dialect": dialect})
    assert (result.before.feed_length_mm, result.before.complete) == (1079, True)
    assert (feed_on(result.data.decode(), "FED"), feed_on(result.data.decode(), "AFTER")) == ([300], [6000])
    assert (bench.folder / name).read_text() == body


def test_lookup_stays_inside_the_folder(tmp_path):
    (tmp_path / "outside.ngc").write_text("o<../outside> sub\nG1 X9 F9\no<../outside> endsub\n")
    (tmp_path / "job").mkdir()
    (tmp_path / "job/main.ngc").write_text(HEAD + "o<../outside> call\nM2\n")
    result = gcodeopt.estimate(tmp_path / "job/main.ngc")
    assert (result.feed_length_mm, result.diagnostics[0].code) == (0, "missing-subprogram")


def test_a_missing_subprogram_freezes_up_to_the_next_tool(bench):
    hop = "G0 X-1. Y0. Z9.\nX0.\nG1 Z-4. F300.\nG0 Z9.\nG61\nG1 X40. ({})\nZ-4.\nG0 Z9.\n"
    result = bench.optimize(f"{HEAD}G65 P9810 Z5.\n{hop.format('A')}T2 M6\nM3\n{hop.format('B')}M5\n", dialect="fanuc")
    assert not result.before.complete
    assert feed_on(result.data.decode(), "(A)") + feed_on(result.data.decode(), "(B)") == [300, 6000]


def test_a_line_that_runs_twice_gets_the_value_that_is_safe_for_both(bench):
    def feed(second_start):
        text = f"{CUT_FIRST}M98 P1\nG90 G1 {second_start} F250.\nM98 P1\nM30\nO1\nG91 G1 X40. F300. (PROBE)\nM9\nM99\n"
        new = bench.optimized(text, **FANUC_IN_AIR)
        assert feed_on(new, "M99") == [300]
        return feed_on(new, "PROBE")

    assert (feed("X0."), feed("X-100. Y7.")) == ([6000], [300])


@pytest.mark.parametrize(
    "text",
    [
        "#1=150.*2\nG1 X20. F#1\nX40.\nM5",
        "#1=900\nS#1\nG1 X40. F300.\nM5",
        "G1 X#5063 F300.\nY40.\nM5",
        "G31 X40. F300.\nG1 Y40.\nM5",
        "IF [#500 GT 1] GOTO 9\nG1 X40. F300.\nN9 M5",
        "N1 G91 G1 X40. F300.\nG0 Z-9.\nIF [#1000 EQ 1] GOTO 1\nM5",
        "M98 P1\nIF [#1000 EQ 1] GOTO 9\nM30\nN9 G0 Z-25.\nM98 P1\nM30\nO1\nG91 G1 X40. F300.\nG0 Y1.\nM99",
        "F300.\nM98 P1\nF200.\nM98 P1\nM30\nO1\nG91 G1 X40.\nG0 Y1.\nM99",
    ],
    ids=["F", "S", "axis", "probe", "jump", "loop back", "call not followed", "two inherited feeds"],
)
def test_what_depends_on_a_variable_or_the_machine_is_frozen(bench, text):
    assert bench.optimized(CUT_FIRST + text, **FANUC_IN_AIR) == CUT_FIRST + text


def test_an_alarm_on_the_machines_state_is_assumed_away(bench):
    result = run(bench, "IF [#5405 GE 6000] THEN #3000=15 (WORN)\nG1 X5. F100.\n")
    assert (result.complete, result.feed_length_mm) == (True, 5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("#1=1/0", "no result"),
        ("#1=__import__('os')", "a number is missing"),
        ("G0 X" + "[" * 5000, "limit of 64 levels"),
        ("GOTO 77", "no line is numbered N77"),
        ("WHILE [1 EQ 2] DO1", "no END"),
        ("WHILE [1 EQ 1] DO1\nEND1", "loop passes"),
        ("O1\nM98 P1", "nested calls"),
        ("G91 G81 X1. Z-1. R0. F9. L1000000000", "repeats"),
        ("G83 Z-50. R0. Q0.000001 F9.", "pecks"),
        ("G1 X1. F9.; G1 X2.;", "several blocks"),
    ],
)
def test_a_fault_or_a_limit_names_its_line(bench, monkeypatch, text, cause):
    monkeypatch.setattr(calls, "MOST_JUMPS", 1000)
    result = run(bench, text + "\n")
    (error,) = [found for found in result.diagnostics if found.severity == "error"]
    assert cause in error.message
    assert (error.line in (5, 6), result.complete) == (True, False)
