"""What users read is in the shop's words and the program's own terms, and `verify` needs no flags."""

import re

import pytest

import gcodeopt
from support import DATA, ROOT, SAMPLES, needs_data

OURS = re.compile(
    r"\b(levers?|gate|frozen|sure tools?|swept|clears no space|travel level|(tight|loose) (stock|one)|bracketed|believed"
    r"|borne out|picture|keeps? (its|their) feed per tooth|pric(e|ed|ing))\b",
    re.I,
)
REAL = sorted(path for folder in ("programs", "shop-programs") for path in (DATA / folder).iterdir()) if DATA else []
FLAGS = "--mode", "full", "--tool", "all:flutes=3,carbide", "--material", "6061-T6", "--finish", "any", "--step", "1.3"


def visible(page):
    return re.sub(r"(?s)<(script|style).*?</\1>|<[^>]*>", " ", page)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))], ids=lambda page: page.name
)
def test_the_manual_has_none_of_our_own_words_but_as_released_keys(page):
    assert OURS.findall(re.sub(r"`[^`\n]*`", "", page.read_text(encoding="utf-8"))) == []


def test_the_help_and_the_rules_have_none(cli):
    names = re.findall(r"(?m)^  ([a-z-]+)  ", cli("--help").stdout)
    assert OURS.findall(cli("rules").stdout + "".join(cli(name, "--help").stdout for name in names)) == []


@needs_data
@pytest.mark.parametrize(
    "path", [path for path in REAL if path.suffix not in (".tsv", ".md")], ids=lambda path: path.name
)
def test_a_real_programs_summary_is_short_and_plain_and_verify_needs_no_flags(cli, tmp_path, monkeypatch, path):
    monkeypatch.setenv("COLUMNS", "200")
    monkeypatch.setattr("plotly.offline.get_plotlyjs", lambda: "")
    out, page = tmp_path / "out.nc", tmp_path / "out.html"
    estimated = cli(path)
    machine = "generic-lathe" if "on generic-lathe" in estimated.stdout else "generic-vmc"
    done = cli("optimize", path, "-o", out, "--report", page, "--machine", machine, *FLAGS)
    said = estimated.output + done.output + (visible(page.read_text()) if page.exists() else "")
    own = path.read_bytes().decode("latin-1").lower()
    assert [word[0] for word in OURS.finditer(said) if word[0].lower() not in own] == []
    assert len([line for line in done.stdout.splitlines() if not re.match(r"T\d|Tool ", line)]) <= 16
    assert done.exit_code == 2 or cli("verify", path, out).exit_code == 0


def test_verify_says_what_it_took_from_the_annotations_and_which_file_it_needs(cli, tmp_path):
    out, program = tmp_path / "out.nc", SAMPLES / "bracket.nc"
    cli("optimize", program, "-o", out, "--machine", "vf2", "--stock", "box:0,0,-1in,5in,80,0.5", *FLAGS)
    assert "--machine haas-vf2 --material 6061-t6 --tool all:flutes=3,material=carbide --stock box:0,0,-25.4,127,80,0.5" in cli("verify", program, out).stdout  # fmt: skip
    cli("optimize", program, "-o", out, "--job", SAMPLES / "bracket.toml", "--mode", "full")
    done = cli("verify", program, out)
    assert (done.exit_code, "optimized with --job BRACKET.TOML" in done.stdout) == (1, True)


def test_a_lathes_annotations_have_its_surface_speed_and_feed_per_revolution():
    assert b"S=160 F=0.18)" in gcodeopt.annotate(SAMPLES / "stepped-pin.nc").data


def test_a_line_has_its_n_number_and_is_the_originals_in_the_terminal_and_the_report(bench, cli):
    program = bench.file("G21 G90\nT1 M6\nS3000 M3\nN40 M123\nG0 X0. Y0. Z5.\nG1 Z-1. F99.\nX50.\nM30\n")
    done = cli("optimize", program, "--report", bench.folder / "page.html")
    assert f"{program.name}:4: N40: warning: M123" in done.stderr
    assert "Line 4 (N40): M123" in (bench.folder / "page.html").read_text()


def test_advice_and_names_fit_the_program(bench):
    text = "(rev 3f9a2c1d)\nG21 G90\nT1 M6 (50MM FACE MILL)\nS1000 M3\nG0 X-40. Y0. Z-1.\nG1 X300. F300.\nY30.\nX-40.\nM30\n"
    result = bench.optimize(text.replace("rev ", "build "))
    assert [segment.name for segment in result.before.segments if segment.name] == []
    assert [flag for option in result.options for flag in option.added if "flutes" in flag] == []
