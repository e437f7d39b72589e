"""Recognises a column by the words of its heading, and by what its first cells look like."""

import functools
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from structride.files.error_cells import ERROR

HARMLESS_UNIT = re.compile(r"[(\[](°|deg|degrees|wgs ?84|s|secs?|seconds|local)[)\]]")
FORMAT_HINT = re.compile(r"\b(hh?[:.]?mm([:.]?ss)?|(dd|mm|yyyy)([-/.](dd|mm|yy|yyyy)){2}|am/pm|y/n|yes/no|24 ?hr?s?)\b")
COMPOUNDS = re.compile(r"\b(pick up|drop off|date time|time stamp|wheel chairs?|w c|p u|d o|wgs 84|set down|no show)\b")
NOISE = "of the in per and or der des du deg degree degrees decimal wgs84 gps local text optional"
NO_VALUE = ["nan", "nat", "na", "n/a", "#n/a", "null", "none", "\\n"]
IS_ERROR = re.compile(ERROR)
LONGEST_HEADING = 120
JUDGED_CELLS = 50


@dataclass(frozen=True)
class Column:
    """One of a file's columns."""

    place: int
    heading: str
    rows: Sequence[Sequence[str]] = field(default=(), compare=False, repr=False)  # the first of the file
    unit: str = ""  # from a row of units below the header

    @functools.cached_property
    def cells(self) -> list[str]:
        return [row[self.place].strip() if self.place < len(row) else "" for row in self.rows]

    @functools.cached_property
    def values(self) -> list[str]:
        filled = (cell for cell in self.cells if cell and cell.lower() not in NO_VALUE and cell != self.heading)
        return [cell for cell in filled if not IS_ERROR.fullmatch(cell)]

    def mostly(self, pattern: str) -> bool:
        """Tell whether most of the filled cells match as a whole, in any case."""
        matches = re.compile(pattern, re.IGNORECASE).fullmatch
        some = self.values[:: len(self.values) // JUDGED_CELLS + 1]
        return sum(bool(matches(value[:200])) for value in some) > len(some) / 2

    def has_word(self, some: str) -> bool:
        return not set(some.split()).isdisjoint(words(f"{self.heading} {self.unit}"))


class Rule(NamedTuple):
    """A heading fits if it has a word from each list of `needs`, and no others but those that it `may` have."""

    name: str  # ours, for the column
    needs: Sequence[str]  # each is a list of words, with spaces between
    may: str = ""
    rank: int = 1  # of two columns that fit, the one with the lower rank is taken. Our own name has rank 0
    holds: Callable[[Column], bool] | None = None  # what its cells must be like


class Vocabulary:
    def __init__(self, rules: Sequence[Rule]) -> None:
        self._rules = [
            (rule, [set(each.split()) for each in rule.needs], set(" ".join([*rule.needs, rule.may, NOISE]).split()))
            for rule in rules
        ]
        self._known = {word for _, _, allowed in self._rules for word in allowed}

    def fitting(self, column: Column) -> list[Rule]:
        own = {part for word in words(column.heading) for part in self._parts(word) or [word]}
        return [
            rule
            for rule, needs, allowed in self._rules
            if own <= allowed and all(own & each for each in needs) and (rule.holds is None or rule.holds(column))
        ]

    def _parts(self, word: str, most: int = 4) -> list[str]:
        """Split words that were written as one, such as pulocationid."""
        if word in self._known:
            return [word]
        splits = []
        for cut in range(1, min(len(word), 17)) if most > 1 else ():
            if word[:cut] in self._known and (rest := self._parts(word[cut:], most - 1)):
                parts = [word[:cut], *rest]
                if (
                    max(map(len, parts)) > 2
                    or len(word) == 2
                    or {word[0], word[-1]} & set("xy")
                    or word[2:] in ("at", "ts")
                ):  # "tod" is not "to" and "d"
                    splits.append(parts)
        return min(splits, key=len, default=[])


@functools.lru_cache(4096)
def words(heading: str) -> tuple[str, ...]:
    """Drop case, accents and punctuation, and part the words of camelCase."""
    text = "".join(c for c in unicodedata.normalize("NFKD", heading[:LONGEST_HEADING]) if not unicodedata.combining(c))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text).casefold().replace("(s)", " s")
    text = " ".join(re.findall(r"[^\W\d_]+|\d+", FORMAT_HINT.sub(" ", text).replace("#", " number ")))
    return tuple(COMPOUNDS.sub(lambda found: found[0].replace(" ", ""), text).split())


@functools.lru_cache(4096)
def plain(name: str) -> str:
    return re.sub(r"[\W_]", "", HARMLESS_UNIT.sub("", unicodedata.normalize("NFKC", name).casefold()))
