"""Lists a release's public surface. `python tests/released.py > tests/cases/released.json` records one."""

import dataclasses
import inspect
import json

import click

import gcodeopt
from gcodeopt import hooks, plugin
from gcodeopt.cli import main


def _of(name, thing):
    if inspect.isfunction(thing):
        for at, (own, parameter) in enumerate(inspect.signature(thing).parameters.items()):
            yield f"{name}({own})" if parameter.kind == parameter.KEYWORD_ONLY else f"{name}({at}:{own})"
    elif inspect.isclass(thing) and thing.__module__.startswith("gcodeopt"):
        fields = (
            [field.name for field in dataclasses.fields(thing) if not field.metadata]
            if dataclasses.is_dataclass(thing)
            else []
        )
        for own in (*fields, *getattr(thing, "model_fields", ())):
            yield f"{name}.{own}"
        for own, member in vars(thing).items():
            if not own.startswith(("_", "model_")):
                yield f"{name}.{own}"
                yield from _of(f"{name}.{own}", member) if inspect.isfunction(member) else ()


def _flags(name, command):
    yield from (f"{name} {flag}" for parameter in command.params for flag in parameter.opts)
    for own, inner in command.commands.items() if isinstance(command, click.Group) else ():
        yield from _flags(f"{name} {own}", inner)


def surface():
    found = {*_flags("gcodeopt", main), *_of("hooks", hooks.Specification)}
    for module in (gcodeopt, plugin):
        for name in module.__all__:
            found |= {f"{module.__name__}.{name}", *_of(name, getattr(module, name))}
    return sorted(found)


if __name__ == "__main__":
    print(json.dumps(surface(), indent=0))
