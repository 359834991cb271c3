"""gcodeopt experiment"""

from pathlib import Path

import click

from gcodeopt.base.notes import InputError
from gcodeopt.cli import common
from gcodeopt.report import coefficients, terminal


@click.group("experiment")
def command() -> None:
    """Design and analyse test cuts.

    \b
    Example:
      gcodeopt experiment design taguchi --factors spindle_rpm=1400/2700,feed_mm_rev=0.1/0.4 -o trials.csv
    """


@command.command("design")
@click.argument("kind", type=click.Choice(["taguchi", "central-composite", "box-behnken"]))
@click.option(
    "--factors", required=True, metavar="KEY=LOW/HIGH,...", callback=common.pairs, help="The settings to vary."
)
@click.option("--levels", type=click.IntRange(2, 5), default=3, show_default=True, help="For taguchi.")
@click.option("-o", "--output", type=click.Path(), metavar="FILE.csv", help="Default: print the sheet.")
def design(kind: str, factors: dict[str, list[float]], levels: int, output: str | None) -> None:
    """Write a sheet of trials to fill in.

    \b
    Example:
      gcodeopt experiment design box-behnken --factors spindle_rpm=1400/2700,feed_mm_rev=0.1/0.4,depth_mm=0.5/2
    """
    from gcodeopt.calibration import trials
    from gcodeopt.rewrite import files

    sheet = trials.design(kind, factors, levels)
    if output is None:
        common.print_program(sheet)
    elif Path(output).exists():
        raise InputError("this file exists and may hold results, name another", output)
    else:
        files.write(Path(output), sheet)
        terminal.say(common.out(), f"Wrote {output}: {len(sheet.splitlines()) - 1} trials.", "green")


@command.command("analyze")
@click.argument("sheet", type=click.Path())
@click.option("--method", type=click.Choice(["grey", "desirability", "topsis"]), default="grey", show_default=True)
@click.option("--weights", metavar="RESPONSE=W,...", callback=common.pairs, help="Default: equal.")
@click.option("--maximize", multiple=True, metavar="RESPONSE", help="Larger is better, as for tool life. Repeatable.")
@common.decimal_option
@common.json_option
def analyze(
    sheet: str,
    method: str,
    weights: dict[str, float] | None,
    maximize: tuple[str, ...],
    decimal: str | None,
    as_json: bool,
) -> None:
    """Give S/N ratios, an ANOVA, a response surface and the best trial.

    \b
    Example:
      gcodeopt experiment analyze trials.csv --method topsis
    """
    from gcodeopt.calibration import trials
    from gcodeopt.shop import tables

    result = trials.analyse(tables.read(Path(sheet), decimal), method, weights or {}, maximize)
    if as_json:
        common.print_json(result)
    else:
        coefficients.show_analysis(common.out(), result)
