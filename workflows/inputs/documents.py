"""JSON and XML files as one kind of tree, read within limits."""

from __future__ import annotations

import json
import re
from collections import ChainMap
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.parsers import expat

from ...text import decode
from ..errors import StudyError
from .files import read_text

# One site's download has under a megabyte, a few thousand parts and ten levels. These limits keep
# the refusal of any other file within about a second.
MOST_BYTES, MOST_PARTS, MOST_VALUES, DEEPEST = 16_000_000, 200_000, 500_000, 24
_START = r"""\s*(\{\s*["}]|\[\s*[\[{]|<[?!]|<[\w:]*nrml)"""
_START_BYTES = 4096


def read_document(path: Path) -> Any:
    """Dictionaries and lists, or None if the file is neither JSON nor XML. An element is a
    dictionary of its attributes, its text as "value", and a list for each name of its children."""
    start = ""
    with suppress(OSError), path.open("rb") as file:  # `read_text` words the error
        start = decode(file.read(_START_BYTES))[0]
    if not (re.match(_START, start) or (path.suffix.lower() in (".json", ".xml") and start)):
        return None
    too_large = StudyError(f"{path} is too large to be read: export only the sites that you need")
    if path.stat().st_size > MOST_BYTES:
        raise too_large
    text = read_text(path)[0].strip()
    if sum(map(text.count, "{[<")) > MOST_PARTS or _values(text) > MOST_VALUES:
        raise too_large
    try:
        return _xml(text) if text[:1] == "<" else json.loads(text, object_pairs_hook=_once_each)
    except RecursionError:
        raise _too_deep(path) from None
    except (ValueError, expat.ExpatError) as error:
        raise StudyError(f"{path} cannot be read as JSON or XML: {error}") from None


def _values(text: str) -> int:
    """About how many it holds, counted no further than is allowed."""
    return len(text.replace(",", " ").split(maxsplit=MOST_VALUES))


def _too_deep(path: Path) -> StudyError:
    return StudyError(f"{path} is nested more than {DEEPEST} deep, as no hazard file is")


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError("an object has the same key twice")
    return found


def _xml(text: str) -> dict[str, Any]:
    opened: list[dict[str, Any]] = [{}]

    def start(tag: str, attributes: dict[str, Any]) -> None:
        if len(opened) > DEEPEST:
            raise RecursionError
        element = {f"@{name}": value for name, value in attributes.items()}
        opened[-1].setdefault(f"<{tag}", []).append(element)
        opened.append(element)

    def add_text(text: str) -> None:
        if text.strip() or "value" in opened[-1]:
            opened[-1]["value"] = opened[-1].get("value", "") + text

    def refuse_doctype(*_: Any) -> None:
        raise ValueError("it has a DOCTYPE, whose entities could expand without limit")

    parser = expat.ParserCreate()
    parser.buffer_text, parser.buffer_size = True, MOST_BYTES
    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: opened.pop()
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = add_text, refuse_doctype
    parser.Parse(text, True)
    return opened[0]


def entries(path: Path, tree: Any, marks: set[str]) -> Iterator[Mapping[str, Any]]:
    """For each part that has one of the fields `marks`, all the fields that apply to it: its own,
    those of the parts around it, and their metadata. Names are in lower case with no prefix, and
    "" gives the name of the part itself."""

    def gather(node: Any, name: str, depth: int) -> tuple[dict[str, Any], list[list[dict]]]:
        """The fields of a part with no series in it; or else, for each series, its layers."""
        if depth > 2 * DEEPEST:  # each level of XML is a list and a dictionary
            raise _too_deep(path)
        if isinstance(node, dict):
            parts = [(name if key == "value" else key, own) for key, own in node.items()]
        elif isinstance(node, list) and node and isinstance(node[0], dict | list):
            parts = [(name, own) for own in node]
        else:
            return {re.sub(r"^[@<]?(\w+:)?|[\W_]", "", name).lower(): node}, []
        fields, series = dict[str, Any](), list[list[dict]]()
        for key, part in parts:
            own, within = gather(part, key, depth + 1)
            series += within
            fields |= own
        # An element whose text is the numbers is only a field of its parent.
        if isinstance(node, dict) and "value" not in node and marks & fields.keys() and not series:
            return {}, [[fields | {"": name}]]
        return ({}, [[fields, *own] for own in series]) if series else (fields, [])

    for layers in gather(tree, "", 0)[1]:
        yield ChainMap(*reversed(layers))
