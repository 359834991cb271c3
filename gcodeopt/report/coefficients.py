"""Summaries of a calibration and of an experiment."""

from typing import Any

from rich.console import Console

from gcodeopt.base.results import Calibrated
from gcodeopt.report.terminal import add_row, say, table

_MOST_CHECKS = 8


def show_calibrated(console: Console, result: Calibrated) -> None:
    say(console, f"{result.machine}, from {result.started_from}", "bold")
    rows = table("Figure", "Was", "Now", "Is", numbers=("Was", "Now"))
    for one in result.coefficients:
        doubt = "" if one.standard_error is None else f", +-{one.standard_error:.2g}"
        state = f"measured{doubt}" if one.measured else "fitted" if one.fitted else "kept: not determined"
        add_row(rows, one.key, "" if one.old is None else f"{one.old:g}", f"{one.new:g}", state)
    console.print(rows, "", sep="\n")
    for quantity in dict.fromkeys(check.quantity for check in result.checks):
        own = [check for check in result.checks if check.quantity == quantity]
        errors = [abs(check.error_pct) for check in own]
        say(
            console,
            f"{quantity}, left out of the fit: mean error {sum(errors) / len(errors):.1f} %, worst {max(errors):.1f} %",
            "bold",
        )
        rows = table("Run", "Measured", "Error", "Baseline", "", numbers=("Measured", "Error", "Baseline"))
        for check in own if len(own) <= _MOST_CHECKS else ():
            baseline = f"{100 * (check.baseline / check.measured - 1):+.1f} %"
            note = "" if check.covered else "speeds not covered"
            add_row(rows, check.name, f"{check.measured:,.0f}", f"{check.error_pct:+.1f} %", baseline, note)
        if rows.row_count:
            console.print(rows, "", sep="\n")
    if not result.checks:
        say(console, "There is too little data to leave any out, so the error of this profile is not known.", "yellow")
    if any(one.fitted for one in result.coefficients):
        say(console, "The fitted figures match these runs together; none of them is measured by itself.", "dim")
    for remark in result.remarks:
        say(console, f"Note: {remark}.", "dim")
    say(
        console,
        *(
            (f"Wrote {result.output}.", "green")
            if result.output
            else ("Nothing was written; give -o FILE.toml.", "yellow")
        ),
    )


def show_analysis(console: Console, result: dict[str, Any]) -> None:
    for name, response in result["responses"].items():
        say(
            console,
            f"{name}: {'larger' if response['larger_is_better'] else 'smaller'} is better, R2 {response['r2']:.4f}",
            "bold",
        )
        for setting, levels in response["sn_by_level_db"].items():
            say(
                console,
                f"S/N by {setting}: " + ", ".join(f"{ratio:.2f} dB at {level}" for level, ratio in levels.items()),
            )
        rows = table("Term", "Coefficient", "Share", "F", "p", numbers=("Coefficient", "Share", "F", "p"))
        add_row(rows, "constant", f"{response['surface']['constant']:.4g}")
        for term, row in response["anova"].items():
            add_row(
                rows,
                term,
                f"{response['surface'][term]:.4g}",
                f"{row['share_pct']:.1f} %",
                f"{row['f']:.3g}",
                f"{row['p']:.3f}",
            )
        console.print(rows, "", sep="\n")
    say(console, "Coefficients are for settings coded from -1 to 1.", "dim")
    best = ", ".join(f"{key} {value:g}" for key, value in result["best"].items())
    say(console, f"Best of {result['trials']} trials by {result['method']}: {best}", "green")
