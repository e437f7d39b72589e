"""Streams the elements of an XML file. It expands no entities and fetches nothing."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from structride.errors import InputError
from structride.roads.readers.compression import CHUNK_BYTES, damaged, require_whole_xml, unpacked
from structride.roads.readers.sources import Kind

DEEPEST = 100
MOST_PARTS = 100_000  # the elements and pieces of text within one node or road
LONGEST_TAG_BYTES = 16 * CHUNK_BYTES  # expat reads an unfinished tag anew with every chunk


@dataclass(slots=True)
class Element:
    path: Path
    line: int
    name: str
    values: dict[str, str]  # its attributes
    parent: "Element | None"
    kept: bool  # whether it was asked for, or is within one that was
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    def fault(self, complaint: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {complaint}.")

    def value(self, key: str) -> str:
        if value := self.values.get(key, "").strip():
            return value
        raise self.fault(f"the {self.name} has no {key}")

    def number(self, key: str, low: float = -math.inf) -> float:
        try:
            number = float(self.value(key))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise self.fault(f'{key} "{self.value(key)}" is not a number')
        if number < low:
            raise self.fault(f'{key} "{self.value(key)}" is less than {low:g}')
        return number

    def new_id(self, taken: Mapping[str, object]) -> str:
        if (name := self.value("id")) in taken:
            raise self.fault(f'the {self.name} id "{name}" is used twice')
        return name


def elements(path: Path, kind: Kind, wanted: Collection[str]) -> Iterator[Element]:
    """Yield each wanted element with all that it holds, unless it is within another."""
    parser = expat.ParserCreate()
    opened: list[Element] = []
    finished: list[Element] = []
    parts = 0

    def count_a_part(weight: int = 1) -> None:
        nonlocal parts
        if (parts := parts + weight) > MOST_PARTS:
            raise next(each for each in opened if each.kept).fault(
                "the element holds far more than any road or node does"
            )

    def start(tag: str, values: dict[str, str]) -> None:
        name, parent = tag.rpartition(":")[2], opened[-1] if opened else None
        kept = name in wanted or bool(parent and parent.kept)
        opened.append(Element(path, parser.CurrentLineNumber, name, values, parent, kept))
        if kept:
            count_a_part(1 + len(values) // 8)
        if len(opened) > DEEPEST:
            raise opened[-1].fault(f"elements are nested more than {DEEPEST} deep")

    def end(_: str) -> None:
        nonlocal parts
        element = opened.pop()
        if opened and opened[-1].kept:
            element.parent = None  # no cycle, so it is freed at once
            opened[-1].children.append(element)
        elif element.kept:
            finished.append(element)
            parts = 0

    def text(piece: str) -> None:
        if opened[-1].kept:
            count_a_part(1 + len(piece) // 200)
            opened[-1].pieces.append(piece)

    def entity(name: str, *_: object) -> None:
        raise InputError(f'{path}, line {parser.CurrentLineNumber}: XML entities such as "{name}" are not read.')

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = text, entity
    with unpacked(path, kind.largest_bytes) as plain, plain.open("rb") as file:
        require_whole_xml(path, plain, kind.value)
        more = True
        while more:
            chunk = file.read(CHUNK_BYTES)
            more = bool(chunk)
            try:
                parser.Parse(chunk, not more)
            except (expat.ExpatError, LookupError, ValueError) as error:
                raise damaged(path, error) from error
            if more and file.tell() - parser.CurrentByteIndex > LONGEST_TAG_BYTES:
                raise damaged(path, f"a tag on line {parser.CurrentLineNumber} does not end")
            yield from finished
            finished.clear()
