"""Tools and stock from comments and libraries. Sizes are those that each description states."""

import json
import zipfile

import pytest

import gcodeopt
from gcodeopt.base.notes import Notes
from gcodeopt.shop.headers import libraries
from support import DATA, needs_data

CUT = "S3000 M3\nG0 X-20. Y10.\nZ5.\nG1 Z-2. F100.\nX60. F300.\nG0 Z5.\nM30\n"
HOLE = "S1000 M3\nG0 X1. Y1.\nZ1.\nG1 Z-.5 F5.\nG0 Z1.\nM30\n"


@pytest.mark.parametrize(
    ("header", "shape", "diameter_mm"),
    [
        ("(Begin operation: TC: 7mm_Endmill_3flutes002)\n( M6 T3.0 )\n", "flat", 7),
        ("(Begin operation: TC: 7mm_Endmill002)\nT3 M6\n(Compensated Tool Path. Diameter: 6.35)\n", "flat", 6.35),
        ("(TOOL/MILL,4.76, 0.00, 0.00, 0.00)\nM6T3\n", "flat", 4.76),
        ("(TOOL/MILL,6.00, 3.00, 0.00, 0.00)\nM6T3\n", "ball", 6),
        ("(TOOL/MILL,0.03, 0.00, 10.00, 45.00)\nM6T3\n", None, None),
        ("( T3 : 4.5 )\nT3 M6\n", "flat", 4.5),
        ("(Tool # 3 - Diameter 7. D3 H3)\nT3 M6\n", "flat", 7),
        ("[TOOL LIST]\n[3 = upcut end mill 4.8]\nT3 M6\n", "flat", 4.8),
        ("T3 M6\n;(D=10.00 R=1.00 F=22.00 L=60.00)\n", "bull", 10),
        ("(T3| 1-5/16 FLAT ENDMILL|H3)\nT3 M6\n", "flat", 33.3375),
        ('(T03 = 5/8" END MILL)\n(T04 = 1/4" DRILL)\nT3 M6\n', "flat", 15.875),
        ('( 7/16" DIA. 3 FLUTE E.M. )\n( MILL 4X .75 POCKETS )\nT3 M6\n', "flat", 11.1125),
        ('T3 M6 ( 1/4" DIA. X .032" RADIUS 2 FLUTE BULLNOSE E.M. )\n', "bull", 6.35),
        ("(6MM END MILL)\n(8MM END MILL)\n(6MM END MILL)\nT3 M6\n", None, None),
    ],
)
def test_tools_of_each_system(bench, header, shape, diameter_mm):
    tool = bench.simulate("G21 G90\n" + header + CUT).setup.tool(3)
    assert (tool.shape, tool.diameter_mm) == (shape, pytest.approx(diameter_mm))


@pytest.mark.parametrize(
    ("comment", "shape", "inches"),
    [("NO. 33 DRILL", "drill", 0.113), ("LET. B DRILL", "drill", 0.238), ("#7 TAP DRILL", "drill", 0.201),
     ("1/2 DRILL FOR 14 X 1.25MM TAP", "drill", 0.5), (".505 REAM", "reamer", 0.505), ("1/4-20 TAP", "tap", 0.25)],
)  # fmt: skip
def test_hole_tools_typed_by_hand(bench, comment, shape, inches):
    tool = bench.simulate(f"G20 G90\nT1 M6 ({comment})\n" + HOLE).setup.tool(1)
    assert (tool.shape, tool.diameter_mm) == (shape, pytest.approx(25.4 * inches))


def test_a_tool_of_unknown_shape_is_flat_for_the_estimate_and_clears_no_space(bench):
    again = "G0 X-20.\nG1 Z-1. F100.\nX60. F300. (AGAIN)\nG0 Z5.\nM30\n"
    program = "G21 G90\n( T3 : 4. )\nT3 M6\n" + CUT.replace("M30\n", again)
    result = bench.optimize(program, stock="box:0,0,-10,40,20,0", annotate=False)
    assert result.before.removed_mm3 == pytest.approx(4 * 2 * 40, rel=0.02)
    assert "X60. F300. (AGAIN)" in result.data.decode()


@pytest.mark.parametrize(
    ("units", "header"),
    [("G20", '(T1| 6" FLAT ENDMILL|H0)'), ("G21", "(T1 = .25 END MILL)"), ("G21", "(T1 = 5MM DRILL)"),
     ("G21", "(stockMin:500mm, 0mm, -9mm)\n(stockMax:600mm, 50mm, 0mm)")],
)  # fmt: skip
def test_a_header_that_the_path_contradicts_is_distrusted(bench, units, header):
    result = bench.estimate(f"{units} G90\n{header}\nT1 M6\n" + CUT)
    assert "header-distrusted" in [found.code for found in result.diagnostics]
    assert result.removed_mm3 == 0


def test_stock_of_known_size_and_unknown_origin_serves_the_estimate_and_makes_no_air(bench):
    cut = CUT.replace("X60.", "X-9. F300.\nX60.").replace("Y10.", "Y15.")
    program = "G21 G90\n[MATERIAL size: 40mm x 20mm x 10mm]\n[3 = end mill 4mm]\nT3 M6\n" + cut
    result = bench.optimize(program)
    assert result.before.removed_mm3 == pytest.approx(4 * 2 * 40, rel=0.02)
    assert result.changed_lines == 0


def fusion_library(diameter=0.25):
    geometry = {"DC": diameter, "NOF": 3, "RE": 0.03}
    tool = {
        "type": "bull nose end mill",
        "unit": "inches",
        "BMC": "carbide",
        "post-process": {"number": 3},
        "geometry": geometry,
    }
    return json.dumps({"data": [tool, {"type": "holder", "unit": "inches"}]})


def test_flags_beat_the_library_which_beats_the_header(bench):
    program, library = "G21 G90\n(T3 = 10MM END MILL)\nT3 M6\n" + CUT, bench.file(fusion_library(), ".json")
    sim = bench.simulate(program, tool_library=library, tools=["3:flutes=2"])
    tool = sim.setup.tool(3)
    assert (tool.shape, tool.diameter_mm, tool.flutes, tool.material) == ("bull", 6.35, 2, "carbide")
    assert "tools-disagree" in [found.code for found in sim.notes.diagnostics]
    assert bench.simulate(program, job=f'tool_library = "{library.name}"').setup.tool(3).flutes == 3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_libraries_in_other_encodings(bench, encoding):
    path = bench.file(fusion_library().encode(encoding), ".json")
    assert libraries.load(path, 1.0, Notes()).tools[3].diameter_mm == 6.35


def test_a_small_d_in_a_tool_table_is_wear(bench):
    path = bench.file("T1 P1 D-0.02 ;6mm end mill\nT2 P2 D0.04\nT3 P3 D8 ;ball\nT4 P4 D12\n", ".tbl")
    assert [tool.diameter_mm for tool in libraries.load(path, 25.4, Notes()).tools.values()] == [6, None, 8, 12]


@pytest.mark.parametrize(
    ("text", "message"),
    [("T1 P1 D6\nT2 P2 D6,35\n", ":2: a number has a decimal comma"), ('{"data":\n[}', ":2: not valid JSON"),
     ('{"a": 1}', "no tool library"), ("[" * 100_000, "not valid JSON"), (b"PK\x03\x04abc", "no tool library")],
    ids=["comma", "syntax", "other", "nested", "archive"],
)  # fmt: skip
def test_bad_libraries(bench, text, message):
    with pytest.raises(gcodeopt.InputError, match=message):
        libraries.load(bench.file(text, ".tbl"), 1.0, Notes())


def test_an_archive_is_not_unzipped_past_the_limit(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "big.tools", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("tools.json", fusion_library() + " " * 5000)
    monkeypatch.setattr(libraries, "MOST_UNZIPPED_BYTES", 1000)
    with pytest.raises(gcodeopt.InputError, match="over the limit"):
        libraries.load(tmp_path / "big.tools", 1.0, Notes())


@needs_data
@pytest.mark.parametrize(
    ("name", "number", "expected"),
    [("fusion-ntc490.tools", 3, ("ball", 3.175, 2)), ("fusion-ntc490.tools", 30, ("flat", 6, 2)),
     ("3018CNC.fctl", 1, ("flat", 3.175, 2)), ("3018CNC.fctl", 2, ("chamfer", 3.175, 1)), ("btl-bit.fctb", -1, ("flat", 1, 1)),
     ("lcnc-mazak.tbl", 3, ("drill", 5.1054, None)), ("probebasic-inch.tbl", 2, (None, 4.7625, 3))],
)  # fmt: skip
def test_real_libraries(name, number, expected):
    tool = libraries.load(DATA / "tool-libraries" / name, 1.0, Notes()).tools[number]
    assert (tool.shape, round(tool.diameter_mm, 4), tool.flutes) == expected
