"""What is done only for long programs: joined strokes, chunks and threads."""

import numpy as np
import pytest

from gcodeopt.base import arrays
from gcodeopt.simulate.mill import sweep
from support import SOLID, START, ReferenceStock, feed_on, straight_moves

BALL = {"tools": ["1:ball,d=6"], "stock": "box:0,0,-9,30,12,0"}


def waves(lanes, step=0.05):
    across = np.arange(-8, 38, step)
    points = [(x, y, -2 + np.sin(x / 3)) for n, y in enumerate(lanes) for x in across[:: -1 if n % 2 else 1]]
    return f"{START}G0 X-8. Y{lanes[0]:.1f} Z-2.\nG1 F900.\n" + "".join(
        "X{:.3f} Y{:.3f} Z{:.3f}\n".format(*p) for p in points
    )


@pytest.fixture
def joined(monkeypatch):
    monkeypatch.setattr(sweep, "FEWEST_JOINED", 0)


@pytest.mark.usefixtures("joined")
def test_joined_strokes_remove_what_stamping_removes(bench):
    text, stock = waves([3.0, 3.5, 5.0]), ReferenceStock((0, 0, -9, 30, 12, 0))
    expected = [stock.cut(a, b, 3, lambda r: 3 - np.sqrt(9 - r**2))[0].sum() for a, b, _ in straight_moves(text)]
    loads = bench.simulate(text, **BALL).engagement.likely
    assert len(loads.strokes) < len(loads) / 10
    lanes = np.add.reduceat([expected, loads["volume_mm3"][-len(expected) :]], [0, 920, 1840], axis=1)
    assert lanes[1] == pytest.approx(lanes[0], rel=0.02)


@pytest.mark.usefixtures("joined")
def test_a_joined_stroke_hides_no_dip_into_the_stock(bench):
    lines = [f"X{x / 20:.2f} Z{-0.6 if x == 301 else 0.6:.1f}" for x in range(600)]
    text = bench.optimized(
        f"{START}G0 X0. Y6. Z0.6\nG1 F300.\n" + "\n".join(lines) + "\nM5\nM30\n",
        mode="air",
        job=SOLID,
        dialect="fanuc",
        **BALL,
    )
    assert feed_on(text, "X15.05 ") == feed_on(text, "X15.10 ") == [300]
    assert min(feed_on(text, "X7.00 ") + feed_on(text, "X25.00 ")) > 300


def test_results_do_not_depend_on_threads_or_chunks(bench, monkeypatch):
    text, results, parts = waves(np.arange(0, 12, 0.5), 0.2), [], []
    for threads, chunk in ((1, 500), (5, 500), (2, arrays.CHUNK)):
        monkeypatch.setattr(arrays, "_THREADS", threads)
        monkeypatch.setattr(arrays.chunks, "__defaults__", (chunk,))
        results.append(bench.optimize(text, max_ra_um=5, **BALL))
        parts.append(len(arrays.chunks(text.count("\n"))))
    assert parts == [12, 12, 1]
    assert results[0].changed_lines
    assert results[0].after.segments == results[1].after.segments
    assert results[0].after.states == results[1].after.states
    assert results[0].data == results[1].data == results[2].data


@pytest.mark.parametrize("share", [0.0, 0.4, 0.95])
def test_the_quantile_of_a_long_column_is_numpys(share):
    values, weights = np.random.default_rng(1).exponential(size=(2, 3 * arrays.CHUNK))
    for own in (weights, weights**12):
        expected = np.quantile(values, share, weights=own, method="inverted_cdf")
        assert arrays.weighted_quantile(values, own, share) == expected
    assert arrays.weighted_quantile(np.full(len(weights), 2.5), weights, share) == 2.5


def test_words_that_are_dropped_to_save_memory_change_no_edit(bench, monkeypatch):
    text = "".join(f"N{n} {line} (NOTE)\n" for n, line in enumerate(waves([3.0, 3.5], 0.5).splitlines()))
    whole = bench.optimize(text, **BALL)
    monkeypatch.setattr("gcodeopt.nc.text.lexer.CHUNK", 20)
    assert whole.changed_lines
    assert bench.optimize(text, **BALL).data == whole.data


def test_a_path_too_long_to_simulate_is_reported_at_its_line(bench):
    text = START + "G0 X0. Y0. Z-1.\nG1 X1. F90.\nG2 I900. P99999\n"
    result = bench.estimate(text, dialect="linuxcnc", tools=["1:flat,d=600"])
    assert [(found.code, found.line) for found in result.diagnostics] == [("path-too-long", 6)]
