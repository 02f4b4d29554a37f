"""Matches --pattern in a process of its own, since a regular expression that backtracks can be stopped in no other way.

It is run by its path. It takes [pattern, text] as JSON, and gives what `matches` does.
"""

import json
import re
import sys


def matches(pattern: str, text: str) -> list[object]:
    """The last match as a whole, and for each output the different texts that it matched, the last one last.

    An output is a named group. If there is none, it is the only group or else the whole match, and its name is empty.
    """
    compiled, last = re.compile(pattern, re.MULTILINE), None
    found: dict[str, dict[str, None]] = {name: {} for name in compiled.groupindex or [""]}
    for last in compiled.finditer(text):
        for name, written in (last.groupdict() or {"": last[compiled.groups] or ""}).items():
            if written is not None:
                found[name].pop(written, None)
                found[name][written] = None
    return [last and last[0], {name: list(texts) for name, texts in found.items() if texts}]


if __name__ == "__main__":
    json.dump(matches(*json.load(sys.stdin)), sys.stdout)
