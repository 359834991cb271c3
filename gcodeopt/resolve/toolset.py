"""Settles each tool of a program from what the user, a library and the program's own comments say of it."""

import math

import numpy as np

from gcodeopt.base.arrays import distinct
from gcodeopt.base.notes import About, Notes
from gcodeopt.base.phrases import Phrase
from gcodeopt.nc.cycles.canned_turning import FACE, ROUGHING, THREAD, TURN
from gcodeopt.nc.moves import Moves
from gcodeopt.nc.program import Program
from gcodeopt.shop.headers.comments import Header, contradiction, is_in_doubt
from gcodeopt.shop.headers.libraries import ANY_TOOL
from gcodeopt.shop.tool import ASSUMED_FLUTES, LARGEST_SOLID_MM, NEVER_CHANGED, Shape, Tool, flag_for


def resolve_tools(
    program: Program,
    stated: dict[int, Tool],
    every: Tool,
    library: dict[int, Tool],
    headers: list[Header],
    notes: Notes,
) -> tuple[dict[int, Tool], frozenset[int], dict[int, str]]:
    """The tools by number, the numbers of the sure ones, and where each description is from.

    `every` is what the user says of all tools."""
    moves, lathe = program.moves, program.setting.lathe
    working = distinct(moves.tool[moves.at_feed])
    for number, name in program.tool_names.items():
        notes.read(f"T{number} stands for the tool named {name}")
    tools, outlined, sources = {context.tool: Tool() for context in moves.contexts}, set(), {}
    if every != Tool():
        notes.given("for every tool, " + ", ".join(f"{key} {value}" for key, value in every if value is not None))
    for number in working:
        line = int(moves.line[(moves.at_feed & (moves.tool == number)).argmax()])
        tool, origin, read_at = _listed(number, working, headers, lathe)
        posted = _listed(number, working, [header for header in headers if header.is_cam], lathe)[0]
        if doubt := contradiction(tool, number, moves):
            tool, posted = Tool(name=tool.name), Tool()
            if not stated.get(number, Tool()).diameter_mm:
                notes.report("warning", "header-distrusted", line, Phrase("the header is not believed: {}", doubt))
        kept = library.get(ANY_TOOL if ANY_TOOL in library and len(working) == 1 else number, Tool())
        if kept.diameter_mm or kept.shape:
            if kept.diameter_mm and not math.isclose(
                kept.diameter_mm, tool.diameter_mm or kept.diameter_mm, rel_tol=0.02
            ):
                message = Phrase(
                    "T{} is a {} in the library, which is used, and a {} in the {}", number, kept, tool, origin
                )
                notes.report("warning", "tools-disagree", line, message)
            tool, posted, origin, read_at = kept.over(tool), kept.over(posted), "tool library", 0
        given = stated.get(number, Tool())
        if given.diameter_mm and not math.isclose(
            given.diameter_mm, posted.diameter_mm or given.diameter_mm, rel_tol=0.02
        ):
            message = Phrase(
                "T{} is given as a {}, which is used, and is a {} in the {}", number, given, posted, origin
            )
            notes.report("warning", "tools-disagree", line, message)
        tool, trusted = given.over(tool), given.over(posted)
        if given.shape or given.diameter_mm or not (tool.shape or tool.diameter_mm):
            origin = "given"
        tool, trusted = tool.filled_from(every), trusted.filled_from(every)
        if tool.shape or tool.diameter_mm:
            sources[number] = origin
        if not lathe and tool.diameter_mm and not tool.shape and origin != "given":
            tool = tool.model_copy(update={"shape": _shape_from_path(moves, number, tool.diameter_mm)})
            if tool.shape:
                notes.assumed(f"T{number} is a {tool.shape} tool, from the way it moves")
        if lathe and not tool.shape and _turns(moves, number):
            tool = tool.model_copy(update={"shape": "insert"})
            origin = sources[number] = "way it turns"
        tools[number] = tool = tool.model_copy(update={"shape": "form"}) if tool.tapered else tool
        if _is_outlined(tool, trusted, lathe):
            outlined.add(number)
        if number in stated:
            notes.given(Phrase("T{} is a {}", number, tool), topic="tool", tool=number)
        if number in sources and origin != "given" and (given == Tool() or origin == "way it turns"):
            cited = About(topic="tool", tool=number) | program.blocks.cited(read_at - 1)
            notes.read(Phrase("T{} is a {}, from the {}", number, tool, origin), **cited)
        if not lathe:
            _note_gaps(number, tool, notes)
        elif not tool.shape:
            notes.assumed(
                f"T{number} is of unknown shape, so its cuts keep their feed", flag=f"--tool {number}:insert,r=MM"
            )
        if number not in outlined and tool.shape and tool.shape not in NEVER_CHANGED and (lathe or tool.diameter_mm):
            notes.assumed(
                f"T{number} may differ from that, so it clears no space", flag=f"--tool {number}:{flag_for(tool)}"
            )
    for number in sorted(stated.keys() - set(working)):
        used = ", ".join(f"T{n}" for n in working) or "no tool"
        notes.report("warning", "unused-tool", None, f"T{number} is described, but the program cuts with {used}")
    return tools, frozenset(outlined), sources


def _shape_from_path(moves: Moves, number: int, diameter_mm: float) -> Shape | None:
    """A drill only plunges, and a ball nose spends much of its path climbing. A large cutter may have inserts."""
    rows = moves.rows[moves.at_feed & (moves.tool == number) & (moves.unknown == 0)]
    step = rows["end"] - rows["start"]
    sideways = (step[:, :2] != 0).any(axis=1) | (rows["sweep"] != 0)
    if not sideways.any():
        return "drill" if len(rows) else None
    climbs = rows["length"][sideways & (step[:, 2] > 0)].sum() > 0.15 * rows["length"][sideways].sum()
    return None if diameter_mm > LARGEST_SOLID_MM else "ball" if climbs else "flat"


def _turns(moves: Moves, number: int) -> bool:
    """Whether a lathe's tool cuts off the axis at a constant surface speed or in a turning cycle, and never pecks."""
    own = moves.at_feed & (moves.tool == number) & (moves.rows["end"][:, 0] != 0)
    cycles = moves.modal("cycle", float)[own]
    if np.isin(cycles, (33, 74, 75, 76, THREAD)).any():
        return False
    return bool(moves.modal("surface_mm", float)[own].any() or np.isin(cycles, (*ROUGHING, TURN, FACE)).any())


def _is_outlined(tool: Tool, trusted: Tool, lathe: bool) -> bool:
    """`vouched` is what the user, a library and a CAM system say of the tool, with no typed comment."""
    if tool.shape != trusted.shape:
        return False
    return (lathe and tool.shape in ("insert", "bore")) or (trusted.outlined and tool.radius_mm == trusted.radius_mm)


def _listed(number: int, working: list[int], headers: list[Header], lathe: bool) -> tuple[Tool, str, int]:
    """The first header to list a tool describes it. Another may add its shape, or that it must be left alone."""
    found = []
    for header in headers:
        # With no T word in the program, a header that lists one tool lists the one in the spindle.
        alone = working == [0] and len(header.tools) == 1
        keys = {n // 100 if lathe and n >= 100 else n: n for n in header.tools}
        if (key := next(iter(header.tools)) if alone else keys.get(number)) is not None:
            found.append((header.tools[key], f"{header.system} header", header.lines.get(key, 0)))
    # A header that lists the tool without a size gives way to one that has it, unless it has found two.
    found.sort(key=lambda own: not (own[0].diameter_mm or own[0].shape or is_in_doubt(own[0])))
    tool, origin, line = found[0] if found else (Tool(), "", 0)
    for other, _, _ in found[1:]:
        if not tool.shape and (
            other.shape in NEVER_CHANGED or (tool.diameter_mm and tool.diameter_mm == other.diameter_mm)
        ):
            tool = tool.over(other)
    return tool, origin, line


def _note_gaps(number: int, tool: Tool, notes: Notes) -> None:
    if not tool.diameter_mm:
        notes.assumed(f"T{number} removes nothing, as its size is unknown", flag=f"--tool {number}:flat,d=MM")
    elif not tool.shape:
        notes.assumed(f"T{number} is flat for the estimate; its cuts keep their feed", flag=f"--tool {number}:SHAPE")
    elif tool.sized and not tool.flutes:
        notes.assumed(f"{ASSUMED_FLUTES} flutes for the power of mills that state none")
