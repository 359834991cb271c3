"""gcodeopt app"""

import click

from gcodeopt.cli import common


@click.command("app")
@click.argument("programs", metavar="[PROGRAM]...", nargs=-1, type=common.FILE)
@click.option("--no-browser", is_flag=True, help="Only print the address.")
@click.option("--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="Default: a free one.")
def command(programs: tuple[str, ...], no_browser: bool, port: int) -> None:
    """Open gcodeopt in the browser. It runs on this computer alone, and ends five minutes after its last tab closes.

    \b
    Example:
      gcodeopt app part.nc
    """
    from gcodeopt.app.launch import serve

    serve(programs, port, not no_browser, click.echo)
