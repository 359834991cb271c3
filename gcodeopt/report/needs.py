"""Sentences on what holds a program back, and on what would allow more."""

from collections.abc import Iterable

from gcodeopt.base.facts import Need
from gcodeopt.base.notes import in_words

WORDS = {
    "proven mode": "proven mode",
    "full mode": "full mode",
    "machine": "the machine",
    "machine's kind": "a machine of the program's kind, not {value}",
    "material": "the material",
    "size": "the shape and size of T{tool}",
    "shape": "the shape of T{tool}",
    "outline": "your word on T{tool}",
    "another kind": "another tool than a {value}",
    "not skipped": "a tool that is not skipped",
    "short reach": "a tool that reaches out 5 diameters at most",
    "commanded spindle": "a spindle whose speed the program sets",
    "S word": "an S word",
    "top speed": "the top speed of T{tool}",
    "flutes": "the flutes of T{tool}",
    "carbide": "your word that T{tool} is carbide",
    "stock": "the stock",
    "agreeing stock": "a stock that agrees with the path",
    "solid stock": "your word that the stock is solid",
    "chuck": "the chuck's top speed",
    "finish": "a roughness limit (--max-ra), or your word that the finish does not matter",
    "other": "freedom from the rule '{value}'",
}
_CONDITIONS = {
    "spindle": "your spindle reaches {value:,.0f} rpm",
    "material": "the work is {value}",
    "flutes": "each mill has {value} flutes",
    "carbide": "the cutters are carbide",
    "stock": "the bar is that size",
    "finish": "the finish does not matter",
}
_MOST_NEEDS = 4


def need_text(need: Need) -> str:
    return WORDS[need.field].format(tool=need.tool, value=need.value) + f" ({need.flag})" * bool(need.flag)


def needs_text(needs: Iterable[Need]) -> str:
    texts = list(dict.fromkeys(map(need_text, needs)))
    return in_words(texts[:_MOST_NEEDS] + ["more"] * (len(texts) > _MOST_NEEDS))


def conditions_text(conditions: Iterable[Need]) -> str:
    """What must be true for an option's flags to be right."""
    return in_words([_CONDITIONS[need.field].format(value=need.value) for need in conditions])
