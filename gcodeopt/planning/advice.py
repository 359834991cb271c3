"""Says where another depth or width of cut, which only CAM can give, would save much more than S and F did."""

import math
from dataclasses import replace

import numpy as np

from gcodeopt.base.phrases import Length, Phrase
from gcodeopt.base.results import Estimate, Segment
from gcodeopt.planning import search
from gcodeopt.planning.feature import Feature, Passes
from gcodeopt.planning.space import MOST_PASSES, Space
from gcodeopt.shop.job import Plan
from gcodeopt.simulate.segments import Span
from gcodeopt.tune.solver import Solver

_LEAST_SAVING, _LEAST_SHARE, _MOST_SEGMENTS = 0.1, 0.05, 3
_ROUNDS = 10


def other_toolpaths(solver: Solver, after: Estimate) -> list[str]:
    pairs = sorted(zip(solver.sim.spans, after.segments, strict=True), key=lambda pair: -pair[1].energy_j)
    large = [
        pair
        for pair in pairs
        if pair[0].kind in ("plane_milling", "face_milling", "turning")
        and pair[1].energy_j > _LEAST_SHARE * after.energy_j
    ]
    return [text for span, segment in large[:_MOST_SEGMENTS] if (text := _advise(solver, span, segment))]


def _advise(solver: Solver, span: Span, segment: Segment) -> str | None:
    """The segment is taken as a plain feature of the same volume. Outside `full` mode its speed and feed are held."""
    sim, setup = solver.sim, solver.sim.setup
    cutting, rows = setup.cutting[span.tool], np.concatenate(span.passes)
    rpm, feed, depth_mm, turns = segment.spindle_rpm, segment.feed_mm_min, segment.depth_mm, span.kind == "turning"
    if not (rpm and feed and depth_mm and (turns or segment.width_mm) and sim.engagement.known[rows].all()):
        return None
    length_mm = float(
        np.mean([(sim.moves.length_mm[own] * sim.engagement.cut_share[own]).sum() for own in span.passes])
    )
    levels = len(span.passes) if turns else len(np.unique(sim.path.low_z[rows].round(2)))
    diameter_mm = segment.removed_mm3 / (math.pi * length_mm * levels * depth_mm) - levels * depth_mm if turns else None
    if not length_mm > 0 or levels > MOST_PASSES / 4 or (diameter_mm is not None and diameter_mm <= 0):
        return None
    plan = Plan(
        process=span.kind,  # type: ignore[arg-type]
        length_mm=length_mm,
        depth_mm=levels * depth_mm,
        width_mm=None if turns else segment.removed_mm3 / (length_mm * levels * depth_mm),
        diameter_mm=diameter_mm,
        whole_passes=turns or len(span.passes) > levels,
        coolant="on" if sim.moves.contexts[sim.moves.context[rows[0]]].coolant else "off",
    )
    job = setup.job.model_copy(update={"rates": setup.job.rates.model_copy(update={"setup_s": 0.0})})
    feature, depths = Feature(plan, job, setup.machine, cutting), np.full((1, levels), depth_mm)
    speed = rpm * math.pi * float(feature.diameter_mm(depths).mean()) / 1000
    now = feature.judge(
        Passes(
            0 * depths + speed,
            0 * depths + feed / rpm,
            depths,
            0 * depths + min(segment.width_mm or depth_mm, plan.width_mm or depth_mm),
        )
    )
    blocked = solver.scope.blocks[span.tool]
    if blocked.speed or blocked.chip_load:
        held = {"cutting_speed_m_min": (speed, speed), "feed_mm_rev": (feed / rpm, feed / rpm)}
        job = job.model_copy(
            update={"ranges": {k: v for k, v in job.ranges.items() if k in ("depth_mm", "width_mm")} | held}
        )
    kept_um = job.limits.max_ra_um or float(now.ra_um[0]) * 1.001
    job = job.model_copy(update={"limits": job.limits.model_copy(update={"max_ra_um": kept_um})})
    space = (
        Space.of(replace(feature, job=job).held_to_its_laws())
        if plan.depth_mm < 100 * job.ranges.get("depth_mm", (0, 1))[1]
        else None
    )
    if space is None:
        return None
    best = space.judge(search.scatter(space, search.score_of("energy"), rounds=_ROUNDS)[None])
    width_mm = float(now.passes.width_mm[0, 0])
    kept = dict.fromkeys(("width", "rough width"), (width_mm, width_mm))
    kept |= {"depth": (depth_mm, depth_mm), "rough passes": (levels - 1, levels - 1)}
    same_path = Space(space.feature, space.spans | kept, (depth_mm, depth_mm))
    rival = same_path.judge(search.scatter(same_path, search.score_of("energy"), rounds=_ROUNDS)[None])
    saving = 1 - best.total.energy_j[0] / min(now.total.energy_j[0], rival.total.energy_j[0])
    first = int((best.passes.depth_mm[0] > 0).argmax())
    new_depth, new_width = best.passes.depth_mm[0, first], best.passes.width_mm[0, first]
    same = math.isclose(new_depth, depth_mm, rel_tol=0.1) and math.isclose(new_width, width_mm, rel_tol=0.1)
    if best.excess.max() > search.SLACK or saving < _LEAST_SAVING or same:
        return None
    cut = Phrase(
        "{} deep" + " and {} wide" * (not turns), *(Length(float(f"{mm:.3g}")) for mm in (new_depth, new_width))
    )
    doubt = "" if setup.material_known else f", if the material is {setup.material.name}"
    gain = f"a predicted {100 * saving:.0f} % more of its energy{doubt}"
    return Phrase("passes {} would save the segment at line {} {}", cut, segment.first_line, gain)
