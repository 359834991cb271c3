"""Machines, materials, tools, tool lists and jobs as people type and save them."""

import datetime
import json

import openpyxl
import pytest

import gcodeopt
from gcodeopt.shop.tool import parse_tool
from support import SAMPLES

CUT = "G21 G17 G90\nT1 M6\nS3000 M3\nG0 X-9. Y0. Z5.\nZ-1.\nG1 X200. F200.\nG0 Z5.\nM30\n"


@pytest.mark.parametrize(("typed", "name"), [("Haas VF-2", "haas-vf2"), ("vf2", "haas-vf2"), ("VF 2SS", "haas-vf2ss")])
def test_a_machine(bench, typed, name):
    assert bench.estimate(CUT, machine=typed).machine == name


def test_an_ambiguous_name_lists_the_choices(bench):
    with pytest.raises(gcodeopt.InputError, match="shapeoko-3 or shapeoko-4 or shapeoko-5"):
        bench.estimate(CUT, machine="Shapeoko")


@pytest.mark.parametrize(
    ("typed", "name", "asks"),
    [("6061-T6", "aluminium", False), ("7075 T651", "aluminium", False), ("Oak", "hardwood", False), ("304 SS", "stainless", False),
     ("D2", "tool-steel", True), ("17-4 PH", "ferritic-stainless", True), ("D2 annealed", "tool-steel", False), ("D2 60 HRC", "hardened-steel", False)],
)  # fmt: skip
def test_a_material_and_whether_it_may_be_hardened(bench, typed, name, asks):
    text = CUT.replace("S3000", "S300").replace("F200", "F10")
    result = bench.optimize(text, material=typed, mode="full", tools=["1:flat,d=10,carbide"], dialect="fanuc")
    assert (result.before.material, "may-be-hardened" in [note.code for note in result.before.diagnostics]) == (
        name,
        asks,
    )
    assert (b"S300 " in result.data) == asks


@pytest.mark.parametrize(
    ("flag", "figures"),
    [
        ("1:endmill,d=1/2in,3fl", {"shape": "flat", "diameter_mm": 12.7, "flutes": 3}),
        ('T1:Ball Nose,dia=1-1/4",HSS', {"shape": "ball", "diameter_mm": 31.75, "material": "hss"}),
        ("1:CNMG432", {"shape": "insert", "corner_radius_mm": 0.79375}),
        ("1:dnmg 150404", {"shape": "insert", "corner_radius_mm": 0.4}),
        ("1:face mill,d=50", {"shape": "face", "diameter_mm": 50}),
        ("1:spot drill", {"shape": "spot"}),
    ],
)
def test_a_tool(flag, figures):
    assert parse_tool(flag)[1].model_dump(exclude_none=True) == figures


@pytest.mark.parametrize(
    ("text", "diameter_mm", "status"),
    [
        ("Tool,Description,Dia (in),Flutes\nT1,Flat end mill,1/4,3\n", 6.35, "confirmed"),
        ("Mill 2\n\nNr.;Bezeichnung;Durchmesser\n1;Schaftfräser;6,5\n", 6.5, "confirmed"),
        ('T#\tName\n1\t3/8" flat end mill\n', 9.525, "confirmed"),
        ("Tool,Type,Diameter\n1,flat end mill,0.5\n", 0.5, "suggested"),
        ("Tool,Type,Diameter mm,Notes\n1,flat end mill,8,chipped\n", 8, "suggested"),
        ("Tool,Description,Diameter mm\n1,flat end mill,1.0E+01\n", 10, "confirmed"),
        ("Tool,Description,Diameter mm\n1,10mm flat end mill,5\n", None, "conflict"),
    ],
)
def test_a_tool_list(bench, text, diameter_mm, status):
    (tool,) = bench.estimate(CUT, tool_library=bench.file(text, ".csv")).tools
    assert (tool.diameter_mm, tool.status) == (pytest.approx(diameter_mm), status)


def test_a_workbook_and_a_fraction_that_became_a_date(bench):
    book, path = openpyxl.Workbook(), bench.folder / "crib.xlsx"
    sheet = book.create_sheet("Tools")
    for row in (["Crib"], [], ["Tool No.", "Description", "Diameter (in)"], [1, "End mill", 0.375]):
        sheet.append(row)
    book.save(path)
    assert bench.estimate(CUT, tool_library=path).tools[0].diameter_mm == 9.525
    sheet.append([2, "End mill", datetime.datetime(2026, 1, 4)])
    book.save(path)
    with pytest.raises(gcodeopt.InputError, match=r"crib.xlsx:5: .* is a date"):
        bench.estimate(CUT, tool_library=path)


@pytest.mark.parametrize(
    ("text", "suffix"), [('{"name": 1}', ".json"), ("[1]", ".json"), ("a,b\n1,2\n", ".csv"), (CUT, ".nc")]
)
def test_a_file_that_is_no_library_gets_the_list_of_those_that_are(bench, text, suffix):
    with pytest.raises(gcodeopt.InputError, match=r"no tool library.*Fusion.*FreeCAD.*csv"):
        bench.estimate(CUT, tool_library=bench.file(text, suffix))


@pytest.mark.parametrize("path", [r"C:\Users\jo\crib.json", r"D:\tools\new.json"])
def test_a_windows_path_names_the_backslash(bench, path):
    with pytest.raises(gcodeopt.InputError, match=r"toml:2: a backslash"):
        bench.estimate(CUT, job=f'solid = true\ntool_library = "{path}"\n')


def test_a_key_in_mm_has_a_twin_in_inches(bench):
    for value in ("0.25", '"1/4"'):
        assert (
            bench.estimate(CUT, job=f'[tools.1]\nshape = "endmill"\ndiameter_in = {value}').tools[0].diameter_mm == 6.35
        )
    with pytest.raises(gcodeopt.InputError, match="remove one"):
        bench.estimate(CUT, job="[tools.1]\ndiameter_in = 1\ndiameter_mm = 6")


def test_init_writes_an_inch_job_for_an_inch_program(bench):
    text = gcodeopt.init(bench.file(CUT.replace("G21", "G20")), gcodeopt.Setup(tools=["1:flat,d=1/2in"]))
    assert ("\ndiameter_in = 0.5\n" in text, "_mm" in text) == (True, False)


def test_a_file_with_no_command_is_estimated(cli):
    assert cli(SAMPLES / "bracket.nc").stdout == cli("estimate", SAMPLES / "bracket.nc").stdout


@pytest.mark.parametrize(
    ("size", "size_mm"),
    [("0.006 m", 6), ("6e-3 m", 6), ('1" + 1/4"', 31.75), ("1 1/4 in", 31.75), ("1-1/4 in", 31.75), ("6,35 mm", 6.35), ("250 thou", 6.35), ("0.025 ft", 7.62)],
)  # fmt: skip
def test_a_freecad_bit_in_any_unit_schema_and_in_a_lower_case_folder(bench, size, size_mm):
    for name, data in {
        "bit/one.fctb": {"shape": "v_bit.fcstd", "parameter": {"Diameter": size, "CuttingEdgeAngle": "60.00 °"}},
        "library/all.fctl": {"tools": [{"nr": 1, "path": "one.fctb"}]},
    }.items():
        (path := bench.folder / name).parent.mkdir()
        path.write_text(json.dumps(data))
    (tool,) = bench.estimate(CUT, tool_library=path).tools
    assert (tool.shape, tool.diameter_mm) == ("chamfer", pytest.approx(size_mm))
