"""Signs that the last number which a program printed is not its output."""

import re
from collections.abc import Mapping
from typing import Any

from rs_adapters.cli.printed import Last, numbers_in

_LOGGED = r"\b(done|finished|completed?|elapsed|took|ended|wall ?(clock|time)?|cpu|run ?time|execution|real|user|sys)\b"
_TIME = re.compile(r"\s*(ms|s|secs?|seconds?|m|mins?|minutes?|h|hours?)\b", re.I)
_COUNTED = r"(errors?|warnings?|failures?)"
_ERROR = re.compile(
    r"\b(\w*(error|exception)|fatal|warning)\b\s*[:!]\s*[A-Za-z'\"\[]|\btraceback\b|\bline \d+\W*$", re.I
)
_NO_VALUE = re.compile(r"(^|[:=])\s*(none|null|nil|missing|undefined|n/a|\*{3,}|#{3,}|\?+)[\s.]*$", re.I)
_WITH_ERROR = re.compile(
    r"\d\s*%?\s*(±|\+/?-|\\pm|[(\[]\s*(s\.?[ed]\.?|std\w*|stderr|sem|ci)\b[^\n]*?)[\s=:]*$|\d\s*[(\[]\s*$", re.I
)
_NEAR = 500  # characters on either side of the number that can say what it is
_KINDS = "alternative|design|case|scenario|size|model|option|plan|config|variant|seed"


def doubt(last: Last, inputs: Mapping[str, Any], *, may_be_echo: bool) -> str | None:
    """What it seems to be instead. `inputs` are the run's placeholders."""
    head, tail = last.before[-_NEAR:].rpartition("\n")[2], last.after[:_NEAR].partition("\n")[0]
    line = head + last.written + tail
    given = set(map(str, inputs.values()))
    rivals = [number for number in numbers_in(last.before[-2000:]) if number not in given]
    later = [tail, *(each[-_NEAR:] for each in last.after.splitlines()[1:])]
    if any(_NO_VALUE.search(each) for each in later if set(each.strip()) - set("*#") or each is tail):
        return "comes before a value that is missing"
    if _ERROR.search(line) or any(_ERROR.search(each) and "warning" not in each.lower() for each in later[1:]):
        return "goes with an error"
    if _WITH_ERROR.search(head) or re.search(r"\d\s*[(\[][^()\[\]]*\d\s*(,|;|to)\s*$", head):
        return "is the error or the interval of another"
    if re.search(r"\d:$", head):
        return "is part of a time"
    if re.search(r"(\^|\*\*|[A-Za-z]/|\bper )-?$", head) and rivals:
        return "is part of a unit"
    if re.search(r"""\{.*['"]\s*:\s*[-+\d.][^{}]*['"]\s*:\s*$""", last.before[-2000:], re.S) and "}" in last.after:
        return "is one of several fields"
    if rivals and re.search(_LOGGED, line, re.I) and (_TIME.match(tail) or re.search(r"time|elapsed|took", head, re.I)):
        return "is a duration"
    if rivals and (
        re.match(rf"\s*{_COUNTED}\b", tail, re.I) or re.search(r"\b(errors|warnings|exit code)\W*$", head, re.I)
    ):
        return "counts errors or warnings"
    label, names = str(inputs.get("alternative")), "|".join([_KINDS, *map(re.escape, inputs)])
    named = re.search(rf"\b({names})\W*$", head, re.I)
    is_echo = last.written in given and (rivals or named)
    if may_be_echo and (
        is_echo or (label != last.written and label.endswith(last.written) and (head + last.written).endswith(label))
    ):
        return "is only the run's own name or seed"
    return None
