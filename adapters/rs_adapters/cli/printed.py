"""The output of a run, in what a program printed."""

from __future__ import annotations

import json
import re

_NUMBER = re.compile(r"(?<![\w.])[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|(?:nan?|inf(?:inity)?)\b)", re.I | re.A)
_COMMA = re.compile(r"(?<![\d.,])[-+]?(\d+,\d+([eE][-+]?\d+)?|\d{1,3}(,\d{3})+(\.\d+)?|\d{1,3}(\.\d{3})+,\d+)$")
_SPACED = re.compile(r"(?<![\w.,])[1-9]\d{0,2}( \d{3})+(,\d+)?$")


def read_output(text: str, field: str | None, decimal: str | None, *, thousands: bool = False) -> float:
    """The last number in `text`, or the `field` of its last JSON object that has one."""
    value = _json_field(text, field) if field else _last_number(text, decimal, thousands)
    if not abs(value) < 1e70:
        raise ValueError(f"it printed {value}, and not a finite number")
    return value


def _last_number(text: str, decimal: str | None, thousands: bool) -> float:
    text = re.sub(r"(?<=[-+])[$€£¥](?=[\d.])", "", text.replace("\u2212", "-"))
    separators = "'\u00a0\u202f\u2009\u2019" + " " * thousands + ("." if decimal == "comma" else "," * thousands)
    text = re.sub(
        rf"(?<![\d.,])[1-9]\d{{0,2}}(?:[{separators}]\d{{3}})+(?!\d)", lambda m: re.sub(r"\D", "", m[0]), text
    )
    matches = list(_NUMBER.finditer(re.sub(r"(?<=\d),(?=\d)", ".", text) if decimal == "comma" else text))
    if not matches:
        raise ValueError(f"it printed no number, but {text.strip()[-200:]!r}")
    start, end = matches[-1].span()
    if rest := re.match(r"(?:[.,]\d+)+", text[end:]):
        raise ValueError(f"it printed {text[start:end]}{rest[0]}, which is no number. Is --decimal right?")
    if decimal is None and (doubt := _COMMA.search(text[:end][-60:])):
        raise ValueError(
            f"it printed {doubt[0]}. Pass --decimal comma if the comma is the decimal mark, --thousands if it parts "
            "thousands, or --decimal point if it parts values"
        )
    if decimal == "comma" and not thousands and (doubt := _SPACED.search(text[:end][-60:])):
        raise ValueError(
            f"it printed {doubt[0]}. Pass --thousands if that is one number, or part them by more than a space"
        )
    number = matches[-1][0].lower().replace("d", "e")
    return float("nan" if number.endswith("na") else number)


def _json_field(text: str, field: str) -> float:
    for start in reversed([match.end() - 1 for match in re.finditer(r"^[^{\n\"]*\{", text, re.M)][-1000:]):
        try:
            value = json.JSONDecoder().raw_decode(text, start)[0]
            for key in [field] if field in value else field.split("."):
                value = value[int(key)] if isinstance(value, list) else value[key]
        except (ValueError, LookupError, TypeError):
            continue
        if not isinstance(value, int | float):
            raise ValueError(f"its field {field!r} is {json.dumps(value)[:200]}, and not a number")
        return float(value)
    raise ValueError(f"it printed no JSON object with the field {field!r}, but {text.strip()[-200:]!r}")
