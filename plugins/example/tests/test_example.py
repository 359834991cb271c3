import math
import subprocess
import sys

import pytest

import gcodeopt


def test_it_keeps_the_contract():
    assert (
        subprocess.run([sys.executable, "-m", "gcodeopt", "check-plugin", "gcodeopt_example"], check=False).returncode
        == 0
    )


def test_a_slot_costs_what_the_model_says(tmp_path):
    program = tmp_path / "slot.nc"
    program.write_text("G21 G90\nT1 M6\nS6000 M3\nG0 X-10 Y10 Z-2\nG1 X110 F600\nM30\n")
    setup = gcodeopt.Setup(machine="example-mill", tools=["1:flat,d=10"], stock="box:0,0,-9,100,20,0")
    removal_j = gcodeopt.estimate(program, setup).components_j["material_removal"]
    assert removal_j == pytest.approx(2.0 * 2000 + 30 * math.pi * 0.01 * 1000, rel=0.02)


def test_no_speed_is_raised_into_the_band(tmp_path):
    program = tmp_path / "slot.nc"
    program.write_text("G21 G90\nT1 M6\nS6000 M3\nG0 X-10 Y10 Z-0.5\nG1 X510 F300\nG0 Z9\nM5\nM30\n")
    tools = ["1:flat,d=10,material=carbide"]
    setup = gcodeopt.Setup(machine="example-mill", dialect="fanuc", material="aluminium", tools=tools)
    result = gcodeopt.optimize(program, setup, mode="full")
    assert b"S6900 M3" in result.data
    assert result.time_by_rule[0].speed_rule == "chatter-band"
