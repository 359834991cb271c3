"""The segments that LinuxCNC 2.9 plans (its tp.c and blendmath.c), with the default settings of its [TRAJ] section.

It stops between a rapid and a feed move, and where the path turns right back. Any other corner is passed in the
quickest of three ways:

    kink       straight through, at the speed that takes a tenth of the acceleration within one servo period
    arc        on a circle within the tolerance, which takes at most half of each line
    parabolic  each move ramps to rest at half its acceleration, and the two ramps overlap

An arc, programmed or blended, has 0.866 of the acceleration across it and half along it. Lines that G64 Q would merge
are taken one by one.
"""

import math

import numpy as np

from gcodeopt.base.arrays import Bools, Floats, Ints, Table
from gcodeopt.base.kernels import kernel
from gcodeopt.nc.moves import ARC, RAPID
from gcodeopt.simulate.motion.chords import along

ACROSS = math.sqrt(0.75)
_SERVO_S, _KINK_SHARE, _FEED_OVERRIDE = 0.001, 0.1, 1.2
"""The last is the usual MAX_FEED_OVERRIDE, for which blends are sized."""
_TURNS_BACK = 4 - math.radians(2) ** 2


@kernel
def segments(
    kept: Ints,
    rows: Table,
    length: Floats,
    heading_in: Floats,
    heading_out: Floats,
    cruise: Floats,
    acceleration: Floats,
    rests: Bools,
    top: Floats,
    limits: Floats,
    tolerance_mm: Floats,
) -> Floats:
    """Six columns: each segment's row, length, cruise speed, acceleration, squared speed at its start, and the seconds
    by which it overlaps the one before."""
    out, at, last, axes = np.zeros((6, 2 * len(kept))), 0, -1, heading_in.shape[1]
    change, halved = np.zeros(axes), False
    for index in kept:
        row, remaining, rate, entry, overlap = rows[index], length[index], acceleration[index], 0.0, 0.0
        if row.kind == ARC:
            in_plane = min(top[(row.normal + 1) % 3], top[(row.normal + 2) % 3])
            across = in_plane**2 * abs(row.sweep) / row.length / rate
            rate *= math.sqrt(1 - min(across, ACROSS) ** 2)
        was_halved, halved, squared = halved, False, 4.0
        if last >= 0 and not (rests[last] or rests[index]) and (row.kind == RAPID) == (rows[last].kind == RAPID):
            squared = 0.0
            for axis in range(axes):
                change[axis] = heading_in[index, axis] - heading_out[last, axis]
                squared += change[axis] ** 2
        if squared < _TURNS_BACK:
            before, slower = rows[last], min(cruise[last], cruise[index])
            curved = row.kind == ARC or before.kind == ARC
            # The sine and cosine of half the angle inside the corner.
            sine, cosine = math.sqrt(1 - squared / 4), max(math.sqrt(squared) / 2, 1e-9)
            share = (slower * _FEED_OVERRIDE / _SERVO_S + rate) * 2 * cosine / along(change, limits) * (1 + curved)
            kink = slower * _FEED_OVERRIDE * _KINK_SHARE / max(share, 1e-12)
            entry, tolerance = min(kink, slower) ** 2, tolerance_mm[before.context]
            if share >= _KINK_SHARE:
                turn, planar = 2 * math.asin(min(cosine, 1.0)), min(acceleration[last], acceleration[index])
                reach = min(min(length[last], remaining) / 4, tolerance or 1e9) * cosine / max(1 - sine, 1e-12)
                reach = min(reach, out[1, at - 1], length[last] / 2, remaining / (3 if row.kind == ARC else 2))
                for axis in range(3):
                    planar = min(planar, limits[axis]) if abs(change[axis]) > 1e-4 else planar
                faster, largest = max(cruise[last], cruise[index]), reach * sine / cosine
                speed = min(math.sqrt(ACROSS * planar * largest), faster * _FEED_OVERRIDE)
                for arc in (before, row):
                    if (
                        arc.kind == ARC
                        and abs(heading_in[index, arc.normal]) + abs(heading_out[last, arc.normal]) > 1e-3
                    ):
                        speed = 0.0  # a blend arc must lie in the plane of a programmed one
                old_rate = out[3, at - 1] / (1 if was_halved else 2)
                old_top = min(cruise[last], math.sqrt(old_rate * length[last]))
                new_top = min(cruise[index], math.sqrt(rate / 2 * remaining))
                ramp_s = min(max(old_top / old_rate, 2 * new_top / rate), length[last] / old_top, remaining / new_top)
                bound = 2 * math.sqrt(old_rate * tolerance / cosine) if tolerance else 1e9
                old_top, new_top = min(old_top, ramp_s * old_rate, bound), min(new_top, ramp_s * rate / 2, bound)
                if sine * (old_top + new_top) / 4 > max(kink, speed):
                    entry, overlap, halved = 0.0, min(old_top / old_rate, 2 * new_top / rate), True
                    out[3, at - 1], rate = old_rate, rate / 2
                elif speed > kink:
                    like_parabolic = min(speed, math.sqrt(planar * reach)) / (planar / 2) * speed / turn
                    radius = max(speed * speed / (ACROSS * planar), min(like_parabolic, largest))
                    speed, cut_off = min(speed, faster), radius * cosine / sine
                    out[1, at - 1], remaining = max(out[1, at - 1] - cut_off, 0.0), remaining - cut_off
                    out[0, at], out[1, at], out[2, at], out[3, at] = index, radius * turn, speed, planar / 2
                    out[4, at], entry = min(speed, cruise[last]) ** 2, min(speed, cruise[index]) ** 2
                    at += 1
        out[0, at], out[1, at], out[2, at], out[3, at] = index, remaining, cruise[index], rate
        out[4, at], out[5, at], last = entry, overlap, index
        at += 1
    return out[:, :at].copy()
