"""The promises, on seeded random programs."""

import re

import numpy as np
import pytest

import gcodeopt
from support import ReferenceStock, in_force, own_lines, random_roughing, straight_moves

FULL = {"stock": "box:-9,-9,-20,50,50,0", "material": "aluminium", "tools": ["1:flutes=3,material=carbide"]}
OPTIONS = {"air": {}, "proven": {}, "full": FULL}


@pytest.mark.parametrize("mode", OPTIONS)
@pytest.mark.parametrize("seed", range(5))
def test_only_s_and_f_differ_the_totals_add_up_and_nothing_is_worse(bench, seed, mode):
    text = random_roughing(seed).replace("G94", "G94 G61")
    result = bench.optimize(text, mode=mode, **OPTIONS[mode])
    new = result.data.decode()
    assert [re.sub(r" ?[FS][\d.]+", "", line) for line in own_lines(new)] == [
        re.sub(r" ?[FS][\d.]+", "", line) for line in text.splitlines()
    ]
    assert in_force(new)[-1] == in_force(text)[-1]
    assert (in_force(new, "S") != in_force(text, "S")) == (mode == "full")
    assert result.after.energy_j < result.before.energy_j
    for estimate in (result.before, result.after):
        for parts in (estimate.states.values(), estimate.segments):
            assert sum(part.time_s for part in parts) == pytest.approx(estimate.time_s)
            assert sum(part.energy_j for part in parts) == pytest.approx(estimate.energy_j)
        assert sum(estimate.components_j.values()) == pytest.approx(estimate.energy_j)
    assert bench.estimate(new, **OPTIONS[mode]).energy_j == pytest.approx(result.after.energy_j)
    assert bench.verify(text, new, thorough=True, **OPTIONS[mode]).passed


@pytest.mark.parametrize("seed", range(5))
def test_no_edits_gives_the_same_bytes(bench, seed):
    rng = np.random.default_rng(seed)
    lines = [line + rng.choice(["", " ", "\t(é)", " ;F9"]) for line in random_roughing(seed).splitlines()]
    data = rng.choice(["\n", "\r\n", "\r"]).join(lines).encode(rng.choice(["latin-1", "utf-8-sig", "utf-16"]))
    result = gcodeopt.optimize(bench.file(data), skip_tools=[1], annotate=False)
    assert (result.data, result.changed_lines) == (data, 0)
    assert "skipped tool" in result.notice


def peak_rates(texts, box):
    """The highest removal rate, over 1 mm of a sideways move, of each version of one path."""
    stock, peaks = ReferenceStock(box, cell=0.08), np.zeros(len(texts))
    for versions in zip(*(straight_moves(text) for text in texts), strict=True):
        start, end, feed = versions[0]
        volumes, step = stock.cut(start, end, 3, step=0.25)
        if feed and start[2] == end[2] and len(volumes) >= 4:
            area = np.convolve(volumes, np.ones(4), "valid").max() / (4 * step)
            peaks = np.maximum(peaks, [area * version[2] for version in versions])
    return peaks


@pytest.mark.parametrize("seed", range(12))
def test_proven_keeps_the_peak_load_in_any_stock_between_tight_and_loose(bench, seed):
    text = random_roughing(seed)
    new = bench.optimized(text)
    assert any(old < now <= 1.5 * old for old, now in zip(in_force(text), in_force(new), strict=True) if old)
    centres = np.array([end for _, end, feed in straight_moves(text) if feed and end[2] < 0])
    low, high = centres.min(axis=0), centres.max(axis=0)
    rng = np.random.default_rng(seed)
    for _ in range(3):
        out = rng.uniform(0, 4, 4) * rng.integers(0, 2, 4)
        top = rng.uniform(0, 7.5) * rng.integers(0, 2)
        box = (low[0] - out[0], low[1] - out[1], -50, high[0] + out[2], high[1] + out[3], top)
        before, after = peak_rates([version.split("(FINISH)")[0] for version in (text, new)], box)
        assert after <= 1.05 * before
