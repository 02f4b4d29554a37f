"""An external program as a simulator. It is started directly, and never through a shell."""

from __future__ import annotations

import functools
import itertools
import os
import re
import shlex
import shutil
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import rs_solvers as rs
from rs_adapters.cli import processes
from rs_adapters.cli.capture import Capture, written
from rs_adapters.cli.reading import Read, Reader
from rs_adapters.cli.workspace import Workspace, within
from rs_solvers.base.formatting import printable_lines
from rs_solvers.base.lists import element_name, looked_up, whole_of
from rs_solvers.goal import Goal
from rs_solvers.lattice import cells_of
from rs_solvers.study.by_hand import variables
from rs_solvers.study.failures import CannotGoOn

_PLACEHOLDER = re.compile(r"\{\{([^{}]+)\}\}|\{([^{}]+)\}")
_MOST_SHOWN = 8  # outputs of a run


class CommandFailed(RuntimeError):
    """Its text has the command, and the end of what that wrote to standard error."""


class Made(NamedTuple):
    command: str
    read: Read
    seconds: float
    wanted: list[str] | None

    @property
    def used(self) -> Any:
        """What the goal uses of the output. The rest may hold such things as the time of day."""
        output = self.read.output
        return {name: looked_up(name, output) for name in self.wanted or ()} if isinstance(output, dict) else output

    def __str__(self) -> str:
        output = self.read.output
        if not isinstance(output, dict):
            return f"{output}, from {self.read.source}"
        shown = dict(list((self.used | output).items())[:_MOST_SHOWN])
        more = f" and {len(output) - len(shown):,} more" if len(output) > len(shown) else ""
        values = ", ".join(f"{name}={str(value)[:40]}" for name, value in shown.items())
        return printable_lines(f"{values}{more}, from {self.read.source}")


class Command:
    """Called with an alternative and a seed, from any thread. `on_first` is told of the first run that succeeds."""

    def __init__(self, alternatives: Any, labels: Sequence[str] | None, flags: dict[str, Any], goal: Goal) -> None:
        self._words, self._home, self._file = list(flags["command"]), flags.get("folder"), flags.get("output_file")
        self._labels = {id(x): label for x, label in zip(alternatives, labels)} if labels else {}
        own = list(alternatives.axes if isinstance(alternatives, rs.Lattice) else variables(alternatives[0]))
        kinds = alternatives.geometry.kinds if isinstance(alternatives, rs.Lattice) else []
        self._lists = {name: kind.length for name, kind in zip(own, kinds) if kind.length}
        if "seed" in own:
            raise ValueError("a variable cannot be called 'seed', which is a placeholder of its own")
        self.processes, self._timeout = processes.Processes(), flags.get("timeout")
        wanted = goal.outputs_beside(own) or goal.names or None
        self.reader = Reader(flags, wanted, self.processes, functools.partial(goal.outputs_beside, own))
        self._workspace = Workspace(flags.get("template", ()), flags.get("input", ()))
        self._is_apart = bool(self._workspace.names or self._file)
        if self._file:
            within(Path(tempfile.gettempdir()).resolve() / "run", self._file)
        self.unused = self._checked_placeholders(own)
        self._find_files()
        self._numbers = itertools.count(time.time_ns() // 1000)
        self.on_first: Callable[[Made], None] | None = None

    def _checked_placeholders(self, own: list[str]) -> list[str]:
        """Gives those of the seed and the variables that are not used."""
        names = ["alternative", "seed", *own]
        if "run" not in own:
            names.append("run")
        known = [*names, *(element_name(name, at) for name, length in self._lists.items() for at in range(length))]
        self._names = {name.casefold(): name for name in reversed(known)} | {name: name for name in known}
        found = [
            match[2] for word in [*self._words, self._file or ""] for match in _PLACEHOLDER.finditer(word) if match[2]
        ]
        for name in found:
            if (name.isidentifier() or whole_of(name) in self._lists) and not self._name(name):
                listed = ", ".join(f"{{{name}}}" for name in known)
                raise ValueError(
                    f"the command has {{{name}}}, but the placeholders are {listed}. "
                    f"For the text itself, write {{{{{name}}}}}"
                )
        used = {*map(self._name, found), *(name for each in self._workspace.templates for name in each.names)}
        used |= {whole_of(name) for name in used if name}
        if not used & {"alternative", *own}:
            raise ValueError(
                f"the command would be the same for every alternative. Put {{{(own or names[:1])[-1]}}} in it, "
                "or in a file that --template names"
            )
        return [name for name in ("seed", *own) if name not in used]

    def _find_files(self) -> None:
        """The program, and in a fresh folder any other file of the user's that the command names, go by full paths."""
        words, home, brought = self._words, os.path.abspath(self._home or ""), self._workspace.names
        for at, word in enumerate(words):
            if _PLACEHOLDER.search(word) or Path(word).parts[:1] in [(name,) for name in brought]:
                continue
            path = os.path.join(home, word)
            if at == 0:
                if not (
                    found := shutil.which(path if os.path.dirname(word) else word)
                    or (processes.is_windows() and shutil.which(path))
                ):
                    raise ValueError(
                        f"cannot run {word!r}: there is no such program, or it is not executable. "
                        "Give each argument as a word of its own"
                    )
                words[0] = os.path.abspath(found) if self._is_apart or processes.is_windows() else word
            elif (
                self._is_apart and os.path.isfile(path) and os.path.normpath(word) != os.path.normpath(self._file or "")
            ):
                words[at] = path

    def _name(self, written: str) -> str | None:
        return self._names.get(written) or self._names.get(written.casefold())

    def __call__(self, alternative: Any, seed: int) -> Any:
        made = self.make(alternative, seed)
        tell, self.on_first = self.on_first, None
        if tell:
            tell(made)
        return made.read.output

    def make(self, alternative: Any, seed: int) -> Made:
        inputs = {"alternative": self._labels.get(id(alternative), alternative), **variables(alternative), "seed": seed}
        inputs |= cells_of(alternative) if self._lists else {}
        values = {name: str(value) for name, value in {"run": next(self._numbers), **inputs}.items()}
        values |= {name: ",".join(map(str, inputs[name])) for name in self._lists if inputs[name] is not None}
        words, folder, said = [self._filled(word, values) for word in self._words], None, ""
        try:
            for word, filled in zip(self._words, words):
                for match in _PLACEHOLDER.finditer(word):
                    processes.refuse_cmd_signs(words[0], filled, self._filled(match[0], values))
            if self._is_apart:
                folder = self._workspace.make(values)
                words[0] = str(folder / words[0]) if (folder / words[0]).is_file() else words[0]
            file = within(folder, self._filled(self._file, values)) if folder and self._file else None
            kept = self._workspace.clear(folder, file) if folder and file else None
            out, err, start = Capture(), Capture(), time.perf_counter()
            try:
                streams = {"stdout": out.writing_end, "stderr": err.writing_end}
                self.processes.run(words, self._timeout, None, cwd=folder or self._home, **streams)
            finally:
                seconds, text, said = time.perf_counter() - start, out.text(), err.text()
            if file and file.exists() and file.stat().st_mtime_ns == kept:
                raise ValueError(f"it left {file.name} as it was before the run")
            read = self.reader(text if file is None else written(file), inputs)
        except CannotGoOn:
            raise
        except (ValueError, OSError) as error:
            said = "".join(f"\n    {line[-300:]}" for line in said[-10_000:].strip().splitlines()[-10:])
            where = f"\n  its folder is kept: {folder}" if folder else ""
            message = f"{error}\n  command: {shlex.join(words)}{where}\n  standard error:{said or ' empty'}"
            raise CommandFailed(printable_lines(message)) from None
        if folder:
            shutil.rmtree(folder, ignore_errors=True)
        return Made(shlex.join(words), read, seconds, self.reader.wanted)

    def _filled(self, word: str, values: dict[str, str]) -> str:
        def fill(match: re.Match[str]) -> str:
            if match[1]:
                return match[0][1:-1] if match[1].isidentifier() else match[0]
            return values[name] if (name := self._name(match[2])) else match[0]

        return _PLACEHOLDER.sub(fill, word)
