"""gcodeopt rules"""

import click

from gcodeopt.cli import common
from gcodeopt.report import terminal


@click.command("rules")
@common.json_option
def command(as_json: bool) -> None:
    """List the rules that bound every change, those of plugins too.

    \b
    Example:
      gcodeopt rules
    """
    from gcodeopt import hooks
    from gcodeopt.tune.solver import every_rule

    listed = every_rule(hooks.installed().rules())[1:]
    listed.sort(key=lambda rule: rule.kind == "fixed")
    rules = [{"rule": rule.name, "title": rule.title, "subject": rule.subject, "text": rule.text} for rule in listed]
    if as_json:
        common.print_json(rules)
    else:
        terminal.show_rules(common.out(), rules)
