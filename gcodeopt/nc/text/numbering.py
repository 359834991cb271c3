"""The block numbers of a program that numbers every block, as Klartext does."""

import itertools
import re
from collections.abc import Iterator

from gcodeopt.nc.text.source import Source

_BLOCK_NUMBER = re.compile(rb"~[ \t]*\r*\n?[ \t/]*\d*|(?<![^\r\n])[ \t]{0,9}/?[ \t]{0,9}(\d{1,9})(?![\d.])")
"""A line after a ~ continues a block, so the first branch passes over what looks like its number."""


def block_numbers(data: bytes) -> Iterator[tuple[int, int]]:
    """The span of each block number, in a program whose blocks all begin with one."""
    return (match.span(1) for match in _BLOCK_NUMBER.finditer(data) if match[1])


def renumbered(source: Source) -> Source:
    """The source with consecutive block numbers, from the first one's on."""
    first = next(block_numbers(source.data), None)
    numbers = itertools.count(int(source.data[slice(*first)]) if first else 0)

    def anew(old: re.Match[bytes]) -> bytes:
        return old[0][: -len(old[1])] + b"%d" % next(numbers) if old[1] else old[0]

    return source.with_data(_BLOCK_NUMBER.sub(anew, source.data))
