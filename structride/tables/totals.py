"""Finds the rows of totals, and the footer, that people put among and below a table's rows."""

import re
from collections.abc import Callable, Sequence

WORDS = "totals?|totaal|totale|subtotals?|sum|summe|gesamt|gesamtergebnis|zwischensumme|average|mean|count"
LABEL = re.compile(rf"(?i)\W*((grand|sub|daily|day)\W)?({WORDS})\b.*|.*\btotals?\W*")
HAS_WORD = re.compile(r"(?i)tota|sum|gesamt|average|mean|count")
BLANK = b' ,;\t|"\n'
SEARCHED_BYTES, LAST_BYTES = 1 << 20, 1 << 12  # of a larger block, only the last bytes are looked at


def is_label_of_totals(cell: str) -> bool:
    return bool(LABEL.fullmatch(cell[:80]))


def blank_totals(
    block: bytes, required: Sequence[int], split: Callable[[str], list[str]], *, last: bool
) -> tuple[bytes, dict[int, str]]:
    """Empty those lines. Return the block, and how each began, by its place among the block's lines."""
    end = len(block) if block[-200:].strip(BLANK) else len(block.rstrip(BLANK))
    start = block.find(b"\n", end - LAST_BYTES) + 1 if end > SEARCHED_BYTES else 0
    stop = block.find(b"\n", end) % (len(block) + 1)
    lines = block[start:stop].split(b"\n")
    quotes, found, at_end = 0, dict[int, str](), last or len(block) - end > LAST_BYTES
    for number in reversed(range(len(lines))):
        line = lines[number].decode()
        whole = quotes % 2 == 0 and line.count('"') % 2 == 0  # and not a part of a cell with line breaks
        quotes += line.count('"')
        if at_end or HAS_WORD.search(line):
            cells = [cell.strip() for cell in split(line)]
            filled = list(filter(None, cells))
            if filled and whole and _is_no_row(cells, filled, required, at_end=at_end):
                lines[number], found[number] = b"", filled[0]
            elif filled:
                at_end = False
    if not found:
        return block, {}
    first = block.count(b"\n", 0, start)
    return block[:start] + b"\n".join(lines) + block[stop:], {first + n: found[n] for n in sorted(found)}


def _is_no_row(cells: list[str], filled: list[str], required: Sequence[int], *, at_end: bool) -> bool:
    if not is_label_of_totals(filled[0]):
        is_text_or_a_rule = len(re.findall(r"[^\W\d]{2,}", filled[0])) > 1 or re.fullmatch(r"[\W_]{3,}", filled[0])
        return at_end and len(filled) == 1 < len(required) and bool(is_text_or_a_rule)
    # A stop or a rider may be called Total. Their rows are complete.
    lacking = sum(place >= len(cells) or cells[place] in ("", filled[0]) for place in required)
    alone = re.fullmatch(rf"(?i)\W*((grand|sub)\W)?({WORDS})\W*", filled[0])
    return lacking > len(required) / 2 or bool(alone and at_end and lacking)
