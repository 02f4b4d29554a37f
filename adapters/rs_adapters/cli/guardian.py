"""A process that ends a study's programs if the study itself is killed. It is run by its path, to start quickly.

Its input has a line "+PID" for each program that starts, and "-PID" for each that ends. That input closes however its
parent dies.
"""

import contextlib
import os
import signal
import sys

import psutil


def kill_tree(pid: int) -> None:
    """Its group has those that lost their parent, and its descendants those that left the group."""
    tree = []
    with contextlib.suppress(psutil.Error):
        root = psutil.Process(pid)
        tree = [root, *root.children(recursive=True)]
    with contextlib.suppress(OSError, AttributeError):  # Windows has no groups
        os.killpg(pid, signal.SIGKILL)
    for member in tree:
        with contextlib.suppress(psutil.Error):
            member.kill()


def main() -> None:
    running = set()
    for line in sys.stdin:
        if line.startswith("+"):
            running.add(int(line[1:]))
        else:
            running.discard(int(line[1:]))
    for pid in running:
        kill_tree(pid)


if __name__ == "__main__":
    main()
