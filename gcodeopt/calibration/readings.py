"""A stopwatch's and a plug meter's readings, as people write them."""

import re

_NUMBER = r"\d{1,9}(?:[.,]\d*)?|[.,]\d+"
_UNITS_J = {"kwh": 3.6e6, "wh": 3600.0, "mj": 1e6, "kj": 1e3, "j": 1.0}
_UNITS_W = {"w": 1.0, "kw": 1000.0}


def _value(number: str | None) -> float:
    return float((number or "0").replace(",", "."))


def time_s(text: str) -> float:
    """From 515, 8:35, 0:08:35 or 8 min 35 s."""
    written = text.strip().lower()
    clock = re.fullmatch(r"(?:(\d{1,4}):(?=[0-5]?\d:))?(\d{1,5}):([0-5]?\d(?:[.,]\d*)?)", written)
    words = rf"(?:({_NUMBER}) ?h(?:rs?|ours?)? ?)?(?:({_NUMBER}) ?m(?:in(?:ute)?s?)? ?)?"
    words += rf"(?:({_NUMBER}) ?(?:s|secs?|seconds?)?)?"
    found = clock or re.fullmatch(words, written)
    if found and not re.search(r"\d,\d{3}(?!\d)|h ?\d+$", written):
        seconds = 3600 * _value(found[1]) + 60 * _value(found[2]) + _value(found[3])
        if 0 < seconds < 1e7:
            return seconds
    raise ValueError(f"'{text[:30]}' is no run time, write seconds above 0, or such as 8:35 or 1:08:35")


def _amount(text: str, units: dict[str, float], unit: str, fault: str) -> float:
    found = re.fullmatch(rf"((?:{_NUMBER})(?:e[-+]\d\d?)?)\s*([a-z]*)", text.strip().lower())
    if not found or (found[2] or unit) not in units or not _value(found[1]):
        raise ValueError(f"'{text[:30]}' {fault}")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", found[1]):
        raise ValueError(f"the comma in '{text[:30]}' could mark decimals or thousands, write it with a point or none")
    return _value(found[1]) * units[found[2] or unit]


def energy_kwh(text: str, unit: str = "") -> float:
    """`unit` is that of a bare number."""
    return _amount(text, _UNITS_J, unit, "is no meter reading, write such as 0.31kWh or 310Wh") / 3.6e6


def power_w(text: str) -> float:
    return _amount(text, _UNITS_W, "w", "is no power, write such as 450W or 1.2kW")
