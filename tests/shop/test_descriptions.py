"""The ways in which programs describe their tools, and the words that only look like a tool's size."""

import csv
import json

import pytest

import gcodeopt
from gcodeopt.base.notes import Notes
from gcodeopt.shop.headers import descriptions, libraries
from support import DATA, feed_on, needs_data

HOLE = "S3000 M3\nG0 X0. Y0.\nZ0.2\nG1 Z-0.1 F9.\nG0 Z0.2\n"
INCH = 25.4


def sizes(bench, text, **options):
    return {tool.number: tool.diameter_mm for tool in bench.estimate(text, **{"dialect": "fanuc"} | options).tools}


@pytest.mark.parametrize(
    ("units", "text", "size_mm"),
    [
        (20, "(T3| 5/16 FLAT ENDMILL|H3|WALL ALLOWANCE - .012)\nT3M6", 5 / 16 * INCH),
        (20, "( T3 | NO. 21 DRILL | H3 )\nT3M6", 0.159 * INCH),
        (20, "(T3|   2. BALL CUTTER|H61)\nT3M6", 2),
        (20, "(T3|LONG ROUGHER|H3|D3|TOOL DIA. - .375)\nT3M6", 0.375 * INCH),
        (20, "(1/2 FLAT ENDMILL TOOL - 3 DIA. OFF. - 3 LEN. - 3 DIA. - .5)\nT3M6", 0.5 * INCH),
        (20, "(T3 ID=003  DIA-0.3150  8MM STUB DRILL)\nM6 T3 (ID=003 - DIA 0.3150)", 0.315 * INCH),
        (20, '(T3 = .257" F DRILL  12-3456, 135 tip)\nT3 M6', 0.257 * INCH),
        (21, "(T 3 = 2IN SHELL CUTTR)\nT3 M6", 2 * INCH),
        (20, '(Cutters: T03 5/8" Rougher, 4 Teeth, 1.5" LOC);\nT3 M6', 5 / 8 * INCH),
        (21, "(T3-FREZA UZKAYA    D=63+0.03 (H=5)    02_MIN.)\nT3 M6", 63),
        (20, "[TOOL LIST]\n[3 = upcut spiral .25 oak]\nT3", 0.25 * INCH),
        (21, "(TOOL DIAMETER: 1.1 mm)\nT3 M6", 1.1),
        (21, "(Tool: 3 -> Dia: 0.8)\nT3 M6", 0.8),
        (21, '( Tool #3 "1.2mm burr" / Diameter 1.2 mm )\nT3 M06', 1.2),
        (21, "N7 (6MM HSS 2FL 15 LOC)\nG54\nT03 M06", 6),
        (20, 'N3 ( 5/16" E.M. 3FLT, 1.2 LOC )\n(ROUGH THE STEP)\nT3 M106', 5 / 16 * INCH),
        (20, "N1(5mm Flat Cutter Set)\nG54\nG90\nG100T3", 5),
        (21, '(Exported by FreeCAD)\n(Acme 1/8" Upcut Mill002)\nM6 T3', INCH / 8),
        (21, "(Begin operation: 5mm Cutter003)\n(5mm Cutter003)\n( M6 T3.0 )", 5),
        (21, "'(OP 2   SURFACAGE   OUTIL 3   FRAISE DEUX TAILLES DIA020)\n'(DIAM. TROUS 9)\nM6 T3", 20),
        (21, "M6 T3 (FRAISE Ø 12)", 12),
        (20, 'T3 M06 (Load shell cutter, 4", keep 1.5 clear)', 4 * INCH),
        (21, 'M6 T3;Round Tip (1/8")', INCH / 8),
        (21, "T3\n(MSG, Change tool bit to drill size 0.8mm)\nM6", 0.8),
        (20, "T3 M6\n( TOOL 3 .75 LONG ENDMILL )", 0.75 * INCH),
        (20, "T3 M6\n( TOOL 3 2. FACE MILL )", 2 * INCH),
        (21, "T3 M06\n( Drilling 1,1mm)", 1.1),
        (20, 'T3 M6\n(ROUGHER 1/2" - 12.7 mm)', 12.7),
        (20, "T3 M6 ( 17/32 DRILL FOR 5/8-11 TAP )", 17 / 32 * INCH),
        (20, "T3 M6 (0.314 REAMER - 8MM TIGHT)", 0.314 * INCH),
        (21, "(T3 = 6MM 4FL END MILL 75MM LONG)\nT3 M6", 6),
        (21, "(T3 = 12MM END MILL)\n\n\n\n\nT3 M6 (8MM END MILL)", 8),
        (21, "T3 M6 (SCHAFTFRÄSER D10 Z3)", 10),
        (21, "T3 M6 (BROCA 6,8)", 6.8),
        (21, "T3 M6 (PUNTA DIAMETRO 5)", 5),
        (21, "T3 M6 (SVERLO D=4.2)", 4.2),
    ],
)
def test_sizes(bench, units, text, size_mm):
    assert sizes(bench, f"G{units} G90\n{text}\n{HOLE}M30\n") == {3: pytest.approx(size_mm)}


@pytest.mark.parametrize(
    "comment",
    ["No. 9: Bore 4", "D-DRILL12-3 - DRILL", "4X CHAMFER FRONT", "D-PILOTS-T3-2 - DRILL", 'CUT .5" RECESSES', "open to .5 bore +.001",
     "DIAM. TROUS 7", "GAUGE D=50+0.02", "DRILL J", "BLANK - STEEL BAR - 4140", "sheet is 3mm acrylic", 'Tool #3 "30deg0.1mm" / Diameter 3 mm',
     "1/8 SHANK ENGRAVER 30 DEG X .005 TIP", r"NC FILE - C:\JOBS\CAP_6MM_DRILL.NC", "SHELL CUTTER 5 INSERTS", "SFM 300.0", "Z STOCK - .01",
     'SET ON 1.5" BLOCKS', "Block-X: [4mm Cutter001]", "T3 M6", "6MM OR 8MM END MILL", "DRILL 4X .25 HOLES", "DRILL .75 DEEP", "MILL 1/2 SLOT"],
)  # fmt: skip
def test_false_friends(bench, comment):
    assert sizes(bench, f"G20 G90\nT3 M6\n({comment})\n{HOLE}M30\n") == {3: None}


def test_a_title_and_a_preselection_describe_no_tool(bench):
    assert sizes(bench, f"O12 (3/8 CUTTER)\nG20 G90\nT3 M6\n{HOLE}G1 Z0. T4 (1/2 DRILL)\nM30\n") == {3: None}


@pytest.mark.parametrize(
    ("text", "mm"), [("CNMG 120408", 0.8), ("DCMT11T304", 0.4), ("VNMG-331", INCH / 64), ("TURN R.031", 0.031 * INCH)]
)
def test_the_nose_of_an_insert(text, mm):
    assert descriptions.nose_mm(text, INCH) == pytest.approx(mm)


def test_named_tools(bench):
    text = f'G71\nT="4.7" M6\nMSG("T=4.7(1/4)SVERLO D=11,STEP(2)")\n{HOLE}T="SCHAFT_D12_AP30"\nM6\n{HOLE}M30\n'
    assert sizes(bench, text, dialect="siemens") == {1: 11, 2: 12}
    listed = "; T501 | A-1 / DM=14 CR=1 TL=90\n; T502 | B-2 / DM=6 CR=3 TL=70\n"
    call = '* - TOOL:\n; T502 | B-2 / DM=6 CR=3 TL=70\nTOOL CALL "B-2" Z S900\nL X+0 Y+0 Z+1 FMAX M3\nL Z-1 F90\n'
    assert sizes(bench, f"BEGIN PGM A MM\n{listed}{call}END PGM A MM\n", dialect="heidenhain") == {1: 6}


def test_tools_that_are_changed_by_hand(bench):
    text = (
        f"(Required tools:)\n(Cutter 5/32)\n(Drill, 2.5mm)\nG21 G90\n{HOLE}M00 (Change tool: Drill, 2.5mm)\n{HOLE}M30\n"
    )
    assert sizes(bench, text, dialect="grbl") == {0: pytest.approx(5 / 32 * INCH), 1: 2.5}
    text = f"(T1 D=6. CR=0. - flat end mill)\n(T2 D=3. CR=0. - flat end mill)\nG21\nT1\n{HOLE}M0 (CHANGE TO T2)\n{HOLE}"
    assert sizes(bench, text, dialect="grbl") == {1: 6, 2: 3}


def test_a_shape_from_the_path_allows_more_speed_only_once_it_is_confirmed(bench):
    text = "G21 G90\n( T3 : 6. )\nT3 M6\nS4000 M3\nG0 X0. Y0. Z5.\nG1 Z-1. F300.\nX200. (CUT)\nG0 Z5.\nM30\n"
    assert bench.simulate(text).setup.outlined_tools == set()
    options = {"mode": "full", "material": "aluminium", "dialect": "fanuc"}
    assert feed_on(bench.optimized(text, **options), "CUT") == [300]
    assert feed_on(bench.optimized(text, confirm=[3], **options), "CUT") == [450]


def test_a_freecad_size_may_be_a_fraction(bench):
    bit = bench.file(json.dumps({"shape": "endmill.fcstd", "parameter": {"Diameter": '1/4"'}}), ".fctb")
    assert libraries.load(bit, 1.0, Notes()).tools[-1].diameter_mm == 6.35


CUT = "G21 G90\n(T1 D=6. CR=0. - flat end mill)\nT1 M6\nS4000 M3\nG4 P5\nG0 X0. Y0. Z5.\nG1 Z-1. F300.\nX200. (CUT)\nG0 Z5.\nM30\n"
HAAS = "(Machine)\n(  vendor: Haas Automation)\n(  model: VF-2SS)\n"


@pytest.mark.parametrize(
    ("comment", "material", "feed"),
    [("MATERIAL - ALUMINUM INCH - 6061T6", "aluminium", 450), ("MATERIAL - ALUMINUM INCH - 2024", "aluminium", 300),
     ("BLANK - STEEL BAR - 4140", "alloy-steel", None), ("MATERIAL: BRASS OR ACRYLIC", "brass", 300), ("ALU CUTTER", None, 300)],
)  # fmt: skip
def test_full_mode_uses_the_machine_and_the_material_that_the_header_names(bench, comment, material, feed):
    result = bench.optimize(f"{HAAS}({comment})\n{CUT}", machine=None, mode="full")
    assert (result.before.machine, result.before.dialect) == ("haas-vf2ss", "haas")
    read = [text.split()[2] for text in result.before.assumptions if text.startswith("Read: material")]
    assert read == [material] * bool(material)
    assert feed is None or feed_on(result.data.decode(), "(CUT)") == [feed]


def test_what_is_read_quotes_its_line(bench):
    text = f"{HAAS}(MATERIAL: BRASS)\n(STOCK/BLOCK,90,60,12,0,0,12)\n{CUT}"
    read = [own for own in bench.estimate(text, machine=None).assumptions if own.startswith("Read")]
    quotes = [own.partition("[line ")[2].partition("]")[0].partition(": ") for own in read]
    assert [int(number) for number, _, _ in quotes] == [2, 3, 4, 7, 6, 5]
    assert all(quoted == " ".join(text.splitlines()[int(number) - 1].split()) for number, _, quoted in quotes)


@pytest.mark.parametrize(
    ("head", "dialect"),
    [("%PART G71 *\nN10 G30 G17 X+0 Y+0 Z-20 *", "heidenhain-iso"), ('(PGM, NAME="LID")\n:10 G0 G90 G70', "acramatic"), ("(LID)\nN10(T)ROUGH$\nN20(9)M03$", "dynapath")],
)  # fmt: skip
def test_other_controls_are_recognised_and_left_alone(bench, head, dialect):
    result = bench.optimize(f"{head}\n{CUT}")
    assert (result.before.dialect, result.data.decode()) == (dialect, f"{head}\n{CUT}")


def test_a_swiss_lathe_has_a_y_axis(bench):
    text = "O1\nG99 G21\nG50 Z0.\nT0200\nM3 S3000\nG0 X9. Y0.5 Z-1.\nG1 Z9. F0.03\nM30\n"
    assert bench.estimate(text, machine=None).machine == "generic-lathe"


SHOP = (
    list(csv.DictReader((DATA / "shop-programs/manifest.tsv").read_text().splitlines(), delimiter="\t")) if DATA else []
)


@needs_data
@pytest.mark.parametrize("row", SHOP, ids=lambda row: row["file"])
def test_real_shops_against_their_model_labelled_tools_controls_and_machines(row):
    result = gcodeopt.estimate(DATA / "shop-programs" / row["file"])
    found = {tool.number: tool.diameter_mm for tool in result.tools}
    for number, size in (own.split(":") for own in row["tools_mm"].split()):
        # Where one tool is labelled, the label may have another number than a commented-out change gives.
        ours = next(iter(found.values())) if len(found) == 1 else found[int(number)]
        assert ours == pytest.approx(float(size), rel=0.005), number
    assert row["dialect"] in (result.dialect, "generic")
    assert result.machine == f"generic-{row['machine']}"
