"""gcodeopt completion"""

import click
from click.shell_completion import get_completion_class


@click.command("completion")
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def command(context: click.Context, shell: str) -> None:
    """Print the script that lets a shell complete commands, flags, machines and materials.

    \b
    Example:
      gcodeopt completion bash >> ~/.bashrc
    """
    kind = get_completion_class(shell)
    assert kind
    click.echo(kind(context.find_root().command, {}, "gcodeopt", "_GCODEOPT_COMPLETE").source())
