"""Runs programs on the simulated machine of the current folder, and writes every servo period's X Y Z to samples.txt.

It needs the system's Python, which has LinuxCNC's module. It starts the parts of LinuxCNC itself, because the
`linuxcnc` command takes a lock in /tmp and ends any other LinuxCNC that it finds. It runs as the first process of a
namespace, so the parts end when it does.
"""

import os
import subprocess
import sys
import time
from contextlib import suppress

import linuxcnc

PATIENCE_S = 90


def halcmd(*words):
    return subprocess.run(["halcmd", *words], stdout=subprocess.PIPE, text=True, check=True, timeout=PATIENCE_S).stdout


def wait_for(what, condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(what)
        time.sleep(0.05)


def start(component, *command):
    process = subprocess.Popen(command)
    wait_for(component, lambda: process.poll() is not None or f"{component}." in halcmd("list", "pin"))
    assert process.poll() is None, f"{component} has ended"


def answers():
    with suppress(linuxcnc.error):
        status = linuxcnc.stat()
        status.poll()
        return status.task_state == linuxcnc.STATE_ESTOP_RESET
    return False


def run(programs):
    linuxcnc.nmlfile = "machine.nml"
    wait_for("the task", answers)
    command, status, errors = linuxcnc.command(), linuxcnc.stat(), linuxcnc.error_channel()

    def reach(field, value):
        def reached():
            status.poll()
            assert not (error := errors.poll()), error
            return status.echo_serial_number >= command.serial and getattr(status, field) == value

        wait_for(f"{field} {value}", reached)

    command.state(linuxcnc.STATE_ON)
    reach("task_state", linuxcnc.STATE_ON)
    command.mode(linuxcnc.MODE_AUTO)
    reach("task_mode", linuxcnc.MODE_AUTO)
    for program in programs:
        command.program_open(program)
        reach("state", linuxcnc.RCS_DONE)
        command.auto(linuxcnc.AUTO_RUN, 0)
        reach("interp_state", linuxcnc.INTERP_IDLE)
        reach("state", linuxcnc.RCS_DONE)


def main(programs):
    assert os.getpid() == 1, "run this in namespaces of its own"
    start("iocontrol", "io", "-ini", "machine.ini")
    subprocess.run(["halcmd", "-f", "machine.hal"], check=True, timeout=PATIENCE_S)
    start("ini", "milltask", "-ini", "machine.ini")
    run(programs)
    # The samples have waited in the servo thread's own buffer, so a busy computer loses none.
    halcmd("setp", "sampler.0.enable", "0")
    assert int(halcmd("getp", "sampler.0.overruns")) == 0
    count = halcmd("getp", "sampler.0.curr-depth").strip()
    subprocess.run(["halsampler", "-n", count, "samples.txt"], check=True, timeout=PATIENCE_S)


if __name__ == "__main__":
    main(sys.argv[1:])
