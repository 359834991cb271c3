"""Has pygcode, which shares no code with our lexer, read changed lines again."""

import math
import re


def words(text: str) -> list[tuple[str, float]] | None:
    """The words of a line, or None if pygcode cannot read it."""
    from pygcode.comment import split_line
    from pygcode.words import text2words

    try:
        code = split_line(re.sub(r"[^ -~]", " ", text))[0]
        return [(word.letter, float(word.value)) for word in text2words(code)]
    except Exception:  # pygcode raises several kinds, among them AssertionError
        return None


def disagreement(
    old: list[tuple[str, float]], new: list[tuple[str, float]] | None, meant: dict[str, float]
) -> str | None:
    """`meant` holds the S and F that our own reader found on the new line, NaN for none."""
    if new is None:
        return "pygcode reads the original line but not the changed one"
    if [word for word in old if word[0] not in meant] != [word for word in new if word[0] not in meant]:
        return "pygcode finds a change in a word other than S or F"
    for letter, value in meant.items():
        found = [number for name, number in new if name == letter]
        if len(found) != (not math.isnan(value)) or (found and not math.isclose(found[0], value, rel_tol=1e-9)):
            return f"pygcode reads {letter} as {found}, not as {value:g}"
    return None
