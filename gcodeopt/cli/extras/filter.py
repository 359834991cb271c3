"""gcodeopt filter"""

import os
from dataclasses import replace
from typing import Any

import click

import gcodeopt
from gcodeopt.cli import common
from gcodeopt.report import terminal

_STAGES = ("Cutting the stock", "Finding finished surfaces", "Choosing feeds", "Checking the result")


@click.command("filter")
@click.argument("program", type=click.Path())
@common.setup_options
@common.mode_option
@common.objective_options
@common.limit_options
def command(program: str, setup: "gcodeopt.Setup", **options: Any) -> None:
    """Optimize as a LinuxCNC [FILTER]: the program goes to standard output.

    \b
    Example:
      gcodeopt filter --mode air part.ngc
    """
    shown = -1

    def progress(stage: str, share: float) -> None:
        nonlocal shown
        percent = int(100 * (_STAGES.index(stage) + share) / len(_STAGES)) if stage in _STAGES else int(100 * share)
        if percent > shown and "AXIS_PROGRESS_BAR" in os.environ:
            click.echo(f"FILTER_PROGRESS={percent}", err=True)
            shown = percent

    progress("", 0.0)
    result = gcodeopt.optimize(
        program, replace(setup, dialect=setup.dialect or "linuxcnc"), price_options=False, progress=progress, **options
    )
    terminal.show_diagnostics(common.err(), program, result.before.diagnostics)
    common.print_program(result.data)
    progress("", 1.0)
