"""Starting programs, and ending them with all that they started."""

from __future__ import annotations

import contextlib
import os
import re
import signal
import subprocess
import sys
import threading
from typing import IO, Any

import psutil

_CMD_SIGNS = re.compile(r'["%!^&|<>()\r\n]')


def is_windows() -> bool:
    return sys.platform == "win32"


def refuse_cmd_signs(program: str, values: list[str]) -> None:
    """Windows runs a batch file through cmd.exe, which reads these signs as its own however they are quoted."""
    if is_windows() and program.lower().rstrip(". ").endswith((".bat", ".cmd")):
        for value in filter(_CMD_SIGNS.search, values):
            raise ValueError(f"cmd.exe would not pass {value!r} to a batch file as text. Rename it, or use --template")


class Processes:
    """From any thread. `stop` ends all that are running."""

    def __init__(self, timeout: float | None) -> None:
        self._timeout, self._running = timeout, set[subprocess.Popen[bytes]]()
        self._lock, self._stopped = threading.RLock(), False

    def run(self, words: list[str], folder: str | os.PathLike[str] | None, out: IO[bytes], err: IO[bytes]) -> None:
        """In a group of its own, which Ctrl-C does not reach."""
        apart: dict[str, Any] = {"start_new_session": True}
        if is_windows():
            apart = {"creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)}
        with self._lock:
            if self._stopped:
                raise ValueError("the study was stopped")
            process = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=out, stderr=err, cwd=folder, **apart)
            self._running.add(process)
        late = threading.Event()

        def expire() -> None:
            late.set()
            _kill_tree(process)

        timer = threading.Timer(self._timeout or 0, expire)
        try:
            if self._timeout:
                timer.start()
            while process.returncode is None:  # on Windows, Ctrl-C cannot end a wait that has no time-out
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(0.2 if is_windows() else None)
            status = process.returncode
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
