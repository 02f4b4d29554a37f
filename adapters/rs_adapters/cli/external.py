"""An external program as a simulator. It is started directly, and never through a shell."""

from __future__ import annotations

import contextlib
import os
import re
import shlex
import shutil
import signal
import subprocess
import tempfile
import threading
from collections.abc import Sequence
from typing import IO, Any

import psutil

import rs_solvers as rs
from rs_adapters.cli.printed import decoded, read_output
from rs_solvers.study.by_hand import variables

_PLACEHOLDER = re.compile(r"\{\{([^{}]+)\}\}|\{([^{}]+)\}")
_TAIL = 2**22  # bytes of output that are read


class CommandFailed(RuntimeError):
    """Its text has the command, and the end of what that wrote to standard error."""


class Command:
    """Called with an alternative and a seed, from any thread. `stop` ends all that is running."""

    def __init__(
        self, words: Sequence[str], alternatives: Any, labels: Sequence[str] | None, flags: dict[str, Any]
    ) -> None:
        self._words, self._field, self._timeout = words, flags.get("field"), flags.get("timeout")
        self._folder, self._thousands = flags.get("folder"), bool(flags.get("thousands"))
        self._decimal = {".": "point", ",": "comma"}.get(flags.get("decimal", ""), flags.get("decimal"))
        self._labels = {id(x): label for x, label in zip(alternatives, labels)} if labels else {}
        own = list(alternatives.axes if isinstance(alternatives, rs.Lattice) else variables(alternatives[0]))
        names = ["alternative", "seed", *own]
        if "seed" in own:
            raise ValueError("a variable cannot be called 'seed', which is a placeholder of its own")
        self._names = {name.casefold(): name for name in names} | {name: name for name in names}
        found = [match[2] for word in words for match in _PLACEHOLDER.finditer(word) if match[2]]
        for name in found:
            if name.isidentifier() and not self._name(name):
                known = ", ".join(f"{{{name}}}" for name in names)
                raise ValueError(
                    f"the command has {{{name}}}, but the placeholders are {known}. "
                    f"For the text itself, write {{{{{name}}}}}"
                )
        self.unused = [name for name in names[1:] if name not in map(self._name, found)]
        if not set(map(self._name, found)) - {"seed", None}:
            raise ValueError(
                f"the command would be the same for every alternative. Put {{{names[-1] if own else names[0]}}} in it"
            )
        program = os.path.join(self._folder or "", words[0]) if os.path.dirname(words[0]) else words[0]
        if not _PLACEHOLDER.search(words[0]) and not shutil.which(program):
            raise ValueError(
                f"cannot run {words[0]!r}: there is no such program, or it is not executable. "
                "Give each argument as a word of its own"
            )
        self._running: set[subprocess.Popen[bytes]] = set()
        self._lock, self._stopped = threading.RLock(), False

    def _name(self, written: str) -> str | None:
        return self._names.get(written) or self._names.get(written.casefold())

    def __call__(self, alternative: Any, seed: int) -> float:
        values = {"alternative": self._labels.get(id(alternative), alternative), **variables(alternative), "seed": seed}

        def fill(match: re.Match[str]) -> str:
            if match[1]:
                return match[0][1:-1] if match[1].isidentifier() else match[0]
            return str(values[name]) if (name := self._name(match[2])) else match[0]

        words = [_PLACEHOLDER.sub(fill, word) for word in self._words]
        # Files, since a pipe stays open for as long as any process that the command started lives.
        with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
            try:
                self._run(words, out, err)
                return read_output(_tail(out), self._field, self._decimal, thousands=self._thousands)
            except (ValueError, OSError) as error:
                said = "".join(f"\n    {line[-300:]}" for line in _tail(err).strip().splitlines()[-10:])
                raise CommandFailed(
                    f"{error}\n  command: {shlex.join(words)}\n  standard error:{said or ' empty'}"
                ) from None

    def _run(self, words: list[str], out: IO[bytes], err: IO[bytes]) -> None:
        with self._lock:
            if self._stopped:
                raise ValueError("the study was stopped")
            process = subprocess.Popen(
                words, stdin=subprocess.DEVNULL, stdout=out, stderr=err, cwd=self._folder, start_new_session=True
            )
            self._running.add(process)
        late = threading.Event()

        def expire() -> None:
            late.set()
            _kill_tree(process)

        timer = threading.Timer(self._timeout or 0, expire)
        try:
            if self._timeout:
                timer.start()
            status = process.wait()
        finally:
            timer.cancel()
            if process.poll() is None:
                _kill_tree(process)
            self._running.discard(process)
        if late.is_set():
            timer.join()
            raise ValueError(f"it took over --timeout {self._timeout:g} s")
        if status:
            raise ValueError(f"it ended with {'exit code' if status > 0 else 'signal'} {abs(status)}")

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            for process in list(self._running):
                _kill_tree(process)


def _kill_tree(process: subprocess.Popen[bytes]) -> None:
    """Its group has those that lost their parent, and its descendants those that left the group."""
    tree = []
    with contextlib.suppress(psutil.Error):
        tree = [root := psutil.Process(process.pid), *root.children(recursive=True)]
    with contextlib.suppress(OSError, AttributeError):  # Windows has no groups
        os.killpg(process.pid, signal.SIGKILL)
    for member in tree:
        with contextlib.suppress(psutil.Error):
            member.kill()


def _tail(stream: IO[bytes]) -> str:
    stream.seek(max(stream.seek(0, os.SEEK_END) - _TAIL, 0))
    return decoded(stream.read())
