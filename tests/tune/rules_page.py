"""Writes docs/rules.md from `gcodeopt rules`."""

import json
from itertools import groupby
from pathlib import Path

from click.testing import CliRunner

from gcodeopt.cli.extras.list_rules import command

PAGE = Path(__file__).parents[2] / "docs/rules.md"
LEAD = """# Rules

These rules bound every change, and the least bound wins. `gcodeopt rules` prints them, with those of your plugins. The
report's "Where the time goes" says which of them hold your program back. The figures are defaults that a
[job](files.md#job) can change.
"""


def text():
    rules = json.loads(CliRunner().invoke(command, ["--json"]).stdout)
    return LEAD + "".join(
        f"\n## {subject}\n\n| Rule | What it does |\n|---|---|\n"
        + "".join(f"| `{rule['rule']}` | {rule['text']} |\n" for rule in group)
        for subject, group in groupby(rules, lambda rule: rule["subject"])
    )


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
