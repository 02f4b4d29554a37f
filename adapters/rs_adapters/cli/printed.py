"""Numbers in what a program printed."""

import codecs
import re
from typing import NamedTuple

_NUMBER = re.compile(r"(?<![\w.])[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|(?:nan?|inf(?:inity)?)\b)", re.I | re.A)
_COMMA = re.compile(r"(?<![\d.,])[-+]?(\d+,\d+([eE][-+]?\d+)?|\d{1,3}(,\d{3})+(\.\d+)?|\d{1,3}(\.\d{3})+,\d+)$")
_SPACED = re.compile(r"(?<![\w.,])[1-9]\d{0,2}( \d{3})+(,\d+)?$")

_MINUS = "[\u2010-\u2013\u2212\ufe63\uff0d]"
# In a code page other than the one assumed, a currency sign arrives as any character beyond ASCII.
_CURRENCY = r"(?:[A-Z]{0,3}(?:\$|[^\0-\x7f]{1,3})|[A-Z]{3}|kr\.?|Rs\.?|Fr\.?)"
_ACCOUNTED = re.compile(r"\([A-Z]{0,2}[$€£¥] ?[\d.,]+\)|(?<![\w-])[\d.,]*\d-\s*$")
# As C runtimes write them: 1.#QNAN0, -1.#IND00, 1.#INF, their rounded forms such as 1.#J and 1.$, and nan(0x8000).
_NOT_FINITE = re.compile(r"(?<![\d.])1[.,](?:#[A-Z]*\d*(?:[eE][-+]\d+)?|\$)|(?i:\b[qs]?nan(?:[qs]\b|\(\w*\)|\b))")
codecs.register_error("rs-cp1252", lambda e: (e.object[e.start : e.end].decode("cp1252", "replace"), e.end))  # type: ignore


def decoded(printed: bytes) -> str:
    """UTF-8 or UTF-16, with any other bytes as Windows-1252, and without a terminal's colours."""
    wide = printed[1::2].count(0) > len(printed) / 4
    text = printed.decode("utf-16-le", "replace") if wide else printed.decode("utf-8", "rs-cp1252")
    return re.sub(r"\x1b\[[0-9;]*[A-Za-z]|\0", "", text)


class Last(NamedTuple):
    """The last number, with the text `before` and `after` it, in which signs and separators have been made plain."""

    value: float
    before: str
    written: str
    after: str

    @property
    def line(self) -> str:
        return self.before.rpartition("\n")[2] + self.written + self.after.partition("\n")[0]


def numbers_in(text: str) -> list[str]:
    return _NUMBER.findall(text)


def without_numbers(text: str) -> list[str]:
    return _NUMBER.split(text)


def last_number(text: str, decimal: str | None, thousands: bool) -> Last:
    text = _NOT_FINITE.sub(" nan", re.sub(_MINUS, "-", text).replace("\u221e", "inf"))
    text = re.sub(rf"(?<![\w.])([-+]){_CURRENCY}\s?(?=[\d.])", r"\1", text)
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
    if doubt := _ACCOUNTED.search(text[max(start - 8, 0) : end + 8]):
        raise ValueError(f"it printed {doubt[0].strip()}, which may be negative. Print it with a leading sign")
    if doubt := re.search(r"\d[^\0-\x7f\u00b1]\d{3}([.,]\d+)?$", text[:end][-60:]):
        raise ValueError(f"it printed {doubt[0]}, with a separator that is not known. Print it without one")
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
    return Last(float("nan" if number.endswith("na") else number), text[:start], text[start:end], text[end:])
