"""LinuxCNC's own trajectory planner rounds a corner at the faster of its two feeds, if G64 has no P."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

from support import in_force

SIMULATOR = Path(__file__).parent / "simulator"
PERIOD_S, ACCELERATION_MM_S2 = 0.001, 400
SAMPLING_MM_MIN = ACCELERATION_MM_S2 * PERIOD_S * 60
"""The most that the speed changes from one sample to the next."""
SAMPLING_MM = 0.001
NOBODY = 65534
HEAD = "(T1 D=6. CR=0. - ZMIN=-6. - flat end mill)\nG21 G90 G17 G64\nT1 M6\nS9000 M3\n"
DWELL, LINK, PLUNGE = "G4 P4\n", "G1 X60\n", "G1 Z-6 F200\n"
PROGRAM = f"{HEAD}{DWELL}G0 X0 Y0 Z2\n{PLUNGE}G1 Y20 F600\nG1 Z2\n{LINK}{PLUNGE}G1 Y0 F600\nG1 Z2\nG0 Z15\nM5\nM2\n"
PLUNGE_AT = (60, 20)
EXACT_STOCK = 'stock = "box:-10,-10,-10,70,30,0"\nlimits.stock_margin_mm = 0\n'
"""It shows that there is room under the link, which may then be raised until its blend fills that room."""


def up_to_the_plunge(program):
    """Return the program without its dwell and its last cut, as the simulator runs in real time."""
    moves, cut, _ = program.replace(DWELL, "").partition("G1 Y0")
    assert cut
    return f"{moves}G0 Z2\nM2\n"


def apart():
    """Return a command prefix that gives LinuxCNC namespaces of its own.

    Its shared memory has fixed keys, so it would otherwise meet any other LinuxCNC on this computer. All of its
    processes and memory also end with the command, however that ends."""
    user = ["--map-current-user"] if os.getuid() else []
    prefix = ["unshare", *user, "--ipc", "--net", "--pid", "--fork", "--kill-child"]
    if (trial := subprocess.run([*prefix, "true"], capture_output=True, text=True, check=False)).returncode:
        pytest.skip(f"LinuxCNC cannot be run apart: {trial.stderr}")
    return prefix


def positions(programs):
    """Return X Y Z in each servo period, while LinuxCNC runs the programs one after another."""
    # The path of LinuxCNC's socket must be shorter than pytest's folders are.
    with tempfile.TemporaryDirectory() as name:
        folder = shutil.copytree(SIMULATOR, Path(name), dirs_exist_ok=True)
        files = [folder / f"{number}.ngc" for number in range(len(programs))]
        for file, program in zip(files, programs, strict=True):
            file.write_text(program)
        environment = {"PATH": os.environ["PATH"], "HOME": name, "INI_FILE_NAME": str(folder / "machine.ini")}
        if os.getuid() == 0:  # The servo thread refuses to run as root.
            os.chown(folder, NOBODY, -1)
            environment["RTAPI_UID"] = str(NOBODY)
        command = [*apart(), "/usr/bin/python3", "drive.py", *files]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=300, check=False)  # fmt: skip
        assert done.returncode == 0, done.stdout + done.stderr
        return np.loadtxt(folder / "samples.txt")


def entries(path):
    """Return, for each time that the tool goes down through Z0, its mm off the second plunge and its mm/min."""
    found = []
    for index in np.flatnonzero((path[:-1, 2] > 0) & (path[1:, 2] <= 0)):
        step = path[index + 1] - path[index]
        at = path[index] - step * path[index, 2] / step[2]
        found.append((np.linalg.norm(at[:2] - PLUNGE_AT), np.linalg.norm(step) / PERIOD_S * 60))
    return found


@pytest.mark.skipif(shutil.which("milltask") is None, reason="LinuxCNC is not installed")
def test_after_a_raised_link_the_tool_enters_the_work_as_in_the_original(bench):
    plain, raised = (bench.optimized(PROGRAM, dialect="linuxcnc", job=job) for job in ("", EXACT_STOCK))
    link = next(number for number, line in enumerate(raised.splitlines()) if "X60" in line)
    assert in_force(raised)[link] > 600

    too_fast = PROGRAM.replace(LINK, "G1 X60 F2400\n")
    programs = list(dict.fromkeys([PROGRAM, plain, raised, too_fast]))
    found = dict(zip(programs, entries(positions(list(map(up_to_the_plunge, programs))))[1::2], strict=True))

    (off, speed), (fast_off, fast_speed) = found[PROGRAM], found[too_fast]
    assert (off, speed) == (pytest.approx(0, abs=SAMPLING_MM), pytest.approx(200, abs=SAMPLING_MM_MIN))
    assert fast_off > off + 0.2
    assert fast_speed > 2 * speed
    for output in (raised, plain):
        assert found[output][0] <= off + SAMPLING_MM, output
        assert found[output][1] <= speed + SAMPLING_MM_MIN, output
