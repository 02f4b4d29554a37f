"""JSON and XML in what a program printed or wrote, as nested dictionaries and lists.

A document counts only if it is whole. No record within one is ever taken for the result.
"""

import functools
import io
import json
import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException, ElementTree

from rs_adapters.cli.capture import LEFT_OUT

_JSON_START = re.compile(r'^[ \t]*\[(?=\s*\{\s*")|^[^{\n"]*\{(?=\s*["}])|^\{(?=\s*\Z)', re.MULTILINE)
_XML_START = re.compile(r"^[ \t]*<\?xml\s|\A\s*<[!\w]", re.MULTILINE)
_ELEMENT = re.compile(r"^<([^\W\d][\w:.-]*+)[\s/>]", re.MULTILINE)
_BRACES = re.compile(r'"(?:[^"\\\n]|\\.)*+"?|[{}]')
_XML_NUMBER = re.compile(r"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?|nan|inf)", re.IGNORECASE | re.ASCII)
_PLACE = re.compile(r"\.\d+(?=\.|$)")  # in a list, as part of a name
_DEEPEST = 100
_TEXT = ""  # the key of an element's own text, where it also has attributes or elements


class Document(NamedTuple):
    """It is `certain` unless it is XML with no declaration, which may be only markup in a log."""

    kind: str
    value: Any
    certain: bool = True

    def fields(self) -> dict[str, Any]:
        """Those that are in no list. Fields within fields are named with dots."""
        return dict(_leaves(self.value, "", 0, in_lists=False))

    def list_of_numbers(self, name: str) -> list[float] | None:
        """The field of that name, if it is one. In XML that is an element which repeats."""
        try:
            found = self.at(name)
        except LookupError:
            return None
        if not isinstance(found, list):
            return None
        values: list[Any] = [each.get(_TEXT) if isinstance(each, dict) else each for each in found]
        return values if all(isinstance(each, float) for each in values) else None

    def ending_in(self, name: str) -> dict[str, Any]:
        """The fields of that name at any depth, those in lists too."""
        leaves = _leaves(self.value, "", 0, in_lists=True)
        return {path: value for path, value in leaves if _PLACE.sub("", f".{path}").endswith(f".{name}")}

    def at(self, path: str) -> Any:
        """The value of a field, in whose name a number picks from a list. Raises LookupError if there is none."""
        if path in (fields := self.fields()):
            return fields[path]
        value = self.value
        try:
            for key in path.split("."):
                value = value[int(key)] if isinstance(value, list) else value[key]
        except (ValueError, TypeError):
            raise LookupError(path) from None
        return value.get(_TEXT, value) if isinstance(value, dict) else value


def _leaves(value: Any, path: str, depth: int, *, in_lists: bool) -> Iterator[tuple[str, Any]]:
    if depth > _DEEPEST:
        raise ValueError(f"its output is nested more than {_DEEPEST} deep")
    if not isinstance(value, dict | list):
        yield path, value
    elif isinstance(value, dict) or in_lists:
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(inner, f"{path}.{key}".strip("."), depth + 1, in_lists=in_lists)


def documents(text: str, *, is_file: bool, decimal_comma: bool) -> list[Document]:
    """The last comes first."""
    if xml := _xml(text, is_file=is_file, decimal_comma=decimal_comma):
        return [xml]
    return [Document("JSON", value) for value in reversed(_json(text))]


def _json(text: str) -> list[Any]:
    """The objects that begin a line or follow plain words, and lists of objects.

    If the last is not valid, there are none, since an earlier one is not the result.
    """
    found, at, broken_from = [], 0, None
    while match := _JSON_START.search(text, at):
        start = match.end() - 1
        value, at = _decoded(text, start)
        if value is None:
            broken_from = start if broken_from is None else broken_from
        elif broken_from is None or not _is_inner(text, match.start(), start, at):
            found.append(value[0] if isinstance(value, list) and len(value) == 1 else value)
            broken_from = None
    if broken_from is None:
        return found
    braces = _BRACES.findall(text, broken_from)
    after = text[at:].partition("\n")[2]
    log_goes_on = re.search(r"\d", after) and not re.search(r'"\s*:', after)
    if (braces.count("{") > braces.count("}") and not log_goes_on) or LEFT_OUT in text[broken_from:]:
        raise ValueError("its JSON is cut off, or is longer than can be read. If that is only a log, pass --pattern")
    return []


def _decoded(text: str, start: int) -> tuple[Any, int]:
    """The value and its end, or else None and where it breaks off. An error takes time for all the text before it."""
    decoder, line_end = json.JSONDecoder(parse_int=float), text.find("\n", start)
    line = text[start : line_end if line_end > 0 else None].rstrip()
    try:
        try:
            value, length = decoder.raw_decode(line)
            return value, start + length
        except json.JSONDecodeError as error:
            if error.pos < len(line):
                return None, start + len(line)
        return decoder.raw_decode(text, start)
    except json.JSONDecodeError as error:
        return None, error.pos
    except RecursionError:
        raise ValueError(f"its output is nested more than {_DEEPEST} deep") from None


def _is_inner(text: str, line_start: int, start: int, end: int) -> bool:
    """Whether an object that follows the beginning of a broken one seems to be a part of it."""
    before, after = text[max(start - 100, 0) : start].rstrip(), text[end : end + 100].lstrip()
    return text[line_start].isspace() or before.endswith((",", "[")) or after.startswith((",", "]", "}"))


def _xml(text: str, *, is_file: bool, decimal_comma: bool) -> Document | None:
    """Among lines of a log, only a declaration or a closed element that ends the text is taken for XML."""
    match = _XML_START.search(text)
    declared = match is not None and "?xml" in match[0]
    sure = declared or (match is not None and is_file)
    if not sure:
        match = _ELEMENT.search(text) if text.rstrip().endswith(">") else None
    if match is None:
        return None
    try:
        elements = _elements(text[match.start() :].lstrip(), functools.partial(_number_or_text, comma=decimal_comma))
        root = next(elements)
        if not declared:
            next(elements, None)  # raises unless the text ends here
        return Document("XML", root, declared)
    except DefusedXmlException:
        raise ValueError("its XML declares entities, which are not read. Write it without a DOCTYPE") from None
    except ParseError as error:
        if sure:
            raise ValueError(
                f"its XML is cut off or not valid ({error}). If that is only a log, pass --pattern"
            ) from None
        return None


def _elements(text: str, value_of: Callable[[str], Any]) -> Iterator[dict[str, Any]]:
    """Gives the root. An element is a dictionary of its attributes and elements, with a list for those that repeat."""
    open_elements: list[dict[str, Any]] = []
    for event, element in ElementTree.iterparse(io.StringIO(text), ("start", "end")):
        if event == "start":
            open_elements.append({_local(name): value_of(x) for name, x in element.attrib.items()})
            continue
        name, own, content = _local(element.tag), open_elements.pop(), (element.text or "").strip()
        if content or not own:
            own[_TEXT] = value_of(content)
        element.clear()
        if not open_elements:
            yield {key or name: value for key, value in own.items()}
            continue
        parent = open_elements[-1]
        if name not in parent:
            parent[name] = own
        elif isinstance(parent[name], list):
            parent[name].append(own)
        else:
            parent[name] = [parent[name], own]


def _local(name: str) -> str:
    """Without its namespace."""
    return name.rpartition("}")[2]


def _number_or_text(written: str, *, comma: bool) -> float | str | None:
    number = written.replace(",", ".") if comma else written
    return float(number) if _XML_NUMBER.fullmatch(number.strip()) else written or None
