"""One tab's files, in a temporary folder of their own, and its latest results."""

import io
import re
import secrets
import shutil
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

import gcodeopt
from gcodeopt.app.answers import Answers, job_of, with_units
from gcodeopt.base.notes import InputError, Progress
from gcodeopt.base.results import Estimate, Optimized
from gcodeopt.base.reuse import Memory
from gcodeopt.commands.folders import counted, reason_to_skip
from gcodeopt.hooks import installed
from gcodeopt.report import page
from gcodeopt.report.run import Run
from gcodeopt.report.units import Units
from gcodeopt.resolve.machine_names import machine_named
from gcodeopt.resolve.preparation import Setup, in_a_job
from gcodeopt.rewrite import files
from gcodeopt.shop import tomlfile
from gcodeopt.shop.defaults import SHOP_FILE
from gcodeopt.shop.job import Job

_LIBRARIES = (".fctl", ".tools", ".json", ".tbl", ".xlsx", ".csv", ".tsv", ".fctb")
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.I)


class Outcome(NamedTuple):
    """Of one program. While `optimized` is None, it has only been estimated."""

    name: str
    estimate: Estimate
    optimized: Optimized | None
    run: Run


@dataclass(frozen=True)
class Results:
    outcomes: list[Outcome]
    answers: Answers
    units: Units
    token: str | None = None
    """Every download names it, so that none is of an earlier result. None until all programs have passed their
    checks."""


def safe_name(name: str) -> str:
    """The last part of a name, in characters that every system takes."""
    last = re.sub(r'[\x00-\x1f<>:"|?*]', "_", re.split(r"[\\/]", name)[-1]).strip(" .")[-120:]
    return f"_{last}" if not last or _DEVICE.fullmatch(last) else last


class Desk:
    def __init__(self, folder: Path) -> None:
        self.folder, self.incoming = folder / "files", folder / "incoming"
        self.folder.mkdir(parents=True)
        self.incoming.mkdir()
        # No defaults are looked for further up, where other people can write.
        (folder / SHOP_FILE).write_text("")
        self.programs: list[str] = []
        self.others: list[str] = []
        self.job: dict[str, Any] = {}
        """The tables of a dropped job."""
        self.memory, self.units, self.generation = Memory(), Units(), 0
        self.results: Results | None = None

    def plain(self, text: str) -> str:
        """A message without the temporary folder's path."""
        return re.sub(re.escape(str(self.folder.parent)) + r"[\\/](?:(?:files|incoming)[\\/])?", "", text)

    def take_in(self) -> bool:
        """Sorts the files that have come in. True if there are programs among them, which replace all that was here."""
        paths = sorted(self.incoming.iterdir(), key=counted)
        try:
            jobs = [self._job(path) for path in paths if path.suffix.lower() == ".toml"]
            kept = [path for path in paths if path.suffix.lower() != ".toml"]
            code = [path for path in kept if path.suffix.lower() not in _LIBRARIES]
            programs = [path for path in code if not reason_to_skip(path)] or code[: not self.programs]
            if programs:
                shutil.rmtree(self.folder)
                self.folder.mkdir()
                self.programs, self.others, self.job = [path.name for path in programs], [], {}
            self.others += [path.name for path in paths if path not in programs and path.name not in self.others]
            self.job, self.memory, self.results = jobs[-1] if jobs else self.job, Memory(), None
            for path in kept:
                path.replace(self.folder / path.name)
            return bool(programs)
        finally:
            for path in paths:
                path.unlink(missing_ok=True)

    def _job(self, path: Path) -> dict[str, Any]:
        """A dropped job's tables. No path in it is followed: a library and subprograms are dropped like the job."""
        tables, text = tomlfile.read(path)
        if machine := tomlfile.check(Job, tables, path.name, text).machine:
            name = Path(safe_name(machine)).stem if machine.endswith(".toml") else machine
            try:
                tables["machine"] = machine_named(name, installed()).name
            except InputError as error:
                raise InputError(error.message, path.name, tomlfile.line_of(("machine",), text)) from None
        if (library := tables.pop("tool_library", None)) and not any(
            (folder / safe_name(library)).is_file() for folder in (self.incoming, self.folder)
        ):
            raise InputError(f"the job needs the tool library {safe_name(library)}; drop that with it", path.name)
        return {key: value for key, value in tables.items() if key != "subprograms"}

    @property
    def job_file(self) -> Path:
        return self.folder / f"{Path(self.programs[0]).stem.replace('gcodeopt', 'job')}.toml"

    def run(self, typed: Answers, progress: Progress) -> Iterator[Results]:
        """The results for these answers. After a drop, the estimates come first."""
        is_first, self.results = self.results is None, self.results and replace(self.results, token=None)
        answers = with_units(typed, self.units)
        job = job_of(answers, self.job)
        library = next((name for end in _LIBRARIES for name in self.others[::-1] if name.lower().endswith(end)), None)
        files.update(self.job_file, tomli_w.dumps(job | ({"tool_library": library} if library else {})).encode())
        paths, setup = [self.folder / name for name in self.programs], Setup(job=self.job_file)
        setups = in_a_job(setup, paths) if answers.get("order") == "job" else [setup] * len(paths)

        def each(work: Callable[..., Estimate | Optimized], token: str | None) -> Results:
            outcomes = []
            for path, own in zip(paths, setups, strict=True):
                result = work(path, own, progress=progress)
                estimate, optimized = (result.before, result) if isinstance(result, Optimized) else (result, None)
                outcomes.append(Outcome(path.name, estimate, optimized, self.memory.latest))
            self.units = Units(answers.get("units", outcomes[0].estimate.units) == "inch")
            progress("Drawing", 1.0)
            self.results = Results(outcomes, answers, self.units, token)
            return self.results

        with self.memory.round():
            if is_first:
                yield each(gcodeopt.estimate, None)
            yield each(gcodeopt.optimize, secrets.token_hex(8))

    def download(self, kind: str, token: str) -> tuple[str, bytes] | None:
        """The name and the bytes of the `program`, the `sheet` or the `job`; several go into one archive."""
        if not (results := self.results) or results.token != token:
            return None
        if kind == "job":
            return self.job_file.name, self.job_file.read_bytes()
        system, done = (
            "inch" if results.units.inch else "mm",
            [(o, o.optimized) for o in results.outcomes if o.optimized],
        )
        named = {
            files.beside(Path(outcome.name), "opt").name if kind == "program" else f"{outcome.name}.html": (
                result.data
                if kind == "program"
                else self.plain_page(page.of_program(outcome.run, result, None, system))
            )
            for outcome, result in done
        }
        if len(named) == 1:
            return named.popitem()
        with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in named.items():
                archive.writestr(name, data)
        return f"{self.job_file.stem}.{kind}s.zip", packed.getvalue()

    def plain_page(self, data: bytes) -> bytes:
        return self.plain(data.decode()).encode()
