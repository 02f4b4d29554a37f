"""Starting programs, and ending them with all that they started."""

from __future__ import annotations

import contextlib
import re
import subprocess
import sys
import threading
from collections.abc import Iterator
from typing import Any

from rs_adapters.cli import guardian

_CMD_SIGNS = re.compile(r'["%!^&|<>()\r\n]')
_CMD_SEPARATORS = re.compile("[,;=]")


def is_windows() -> bool:
    return sys.platform == "win32"


def refuse_cmd_signs(program: str, word: str, value: str) -> None:
    """Windows runs a batch file through cmd.exe, which reads some signs as its own however they are quoted.

    It also splits the `word` that holds the `value` at others, unless a space has put that word in quotes.
    """
    if not (is_windows() and program.lower().rstrip(". ").endswith((".bat", ".cmd"))):
        return
    quoted = subprocess.list2cmdline([word]).startswith('"')
    if _CMD_SIGNS.search(value) or (_CMD_SEPARATORS.search(value) and not quoted):
        raise ValueError(f"cmd.exe would not pass {value!r} to a batch file as text. Rename it, or use --template")


def _start_apart(words: list[str], **options: Any) -> subprocess.Popen[bytes]:
    """In a group of its own, which Ctrl-C does not reach."""
    if is_windows():
        return subprocess.Popen(words, creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0), **options)
    return subprocess.Popen(words, start_new_session=True, **options)


class Processes:
    """From any thread. `stop` ends all that are running, and so does the death of this process."""

    def __init__(self) -> None:
        self._running: set[subprocess.Popen[bytes]] = set()
        self._guardian: subprocess.Popen[bytes] | None = None
        self._lock, self._stopped = threading.RLock(), False

    def run(self, words: list[str], timeout: float | None, given: bytes | None = None, **options: Any) -> bytes:
        """Gives what it wrote to a pipe, if `options` for `Popen` ask for one. `given` is its input."""
        late = threading.Event()
        with self._started(words, stdin=subprocess.DEVNULL if given is None else subprocess.PIPE, **options) as process:

            def expire() -> None:
                late.set()
                guardian.kill_tree(process.pid)

            timer = threading.Timer(timeout or 0, expire)
            try:
                if timeout:
                    timer.start()
                written = b"" if given is None else process.communicate(given)[0]
                while process.returncode is None:  # on Windows, Ctrl-C cannot end a wait that has no time-out
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        process.wait(0.2 if is_windows() else None)
            finally:
                timer.cancel()
        if late.is_set():
            timer.join()
            raise TimeoutError(f"it took over --timeout {timeout:g} s")
        if status := process.returncode:
            raise ValueError(f"it ended with {'exit code' if status > 0 else 'signal'} {abs(status)}")
        return written

    @contextlib.contextmanager
    def _started(self, words: list[str], **options: Any) -> Iterator[subprocess.Popen[bytes]]:
        with self._lock:
            if self._stopped:
                raise ValueError("the study was stopped")
            if self._guardian is None:
                silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
                command = [sys.executable, "-P", guardian.__file__]
                self._guardian = _start_apart(command, stdin=subprocess.PIPE, bufsize=0, **silent)
            process = _start_apart(words, **options)
            self._running.add(process)
            self._tell_guardian(f"+{process.pid}")
        try:
            yield process
        finally:
            if process.poll() is None:
                guardian.kill_tree(process.pid)
            with self._lock:
                self._running.discard(process)
                self._tell_guardian(f"-{process.pid}")

    def _tell_guardian(self, line: str) -> None:
        if self._guardian and self._guardian.stdin:
            with contextlib.suppress(OSError):  # the study need not fail if someone has killed it
                self._guardian.stdin.write(f"{line}\n".encode())

    def stop(self) -> None:
        with self._lock:
            self._stopped = True
            for process in list(self._running):
                guardian.kill_tree(process.pid)
            if self._guardian:
                self._guardian.kill()
                self._guardian.communicate()
                self._guardian = None
