"""Finds the wanted columns among a file's."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from structride.errors import InputError
from structride.tables.headings import Column, Rule, Vocabulary, plain

Spellings = Mapping[str, Sequence[str]]  # our name for a column -> other names that it goes by, the best first
Taken = dict[str, Column]  # by our name

GIVEN = -1  # the rank of a column that the user named
NAMES_SHOWN = 30


class Claim(NamedTuple):
    """A column that could be the one of some name."""

    rank: int
    name: str
    column: Column


class Choice(NamedTuple):
    taken: Taken
    ignored: list[Column]
    required: list[Column]  # those of the taken ones that no row can do without
    passed_over: dict[Column, str]  # ignored ones that fit a name, but less well than another
    published: Mapping[str, str]  # the data set that the file is from, if it is a known one
    guessed: Mapping[str, str] = {}  # optional ones that the user did not name -> the flag that leaves each out


@dataclass(frozen=True)
class Wanted:
    """A file must have every column of one layout. The first that fits is taken."""

    layouts: Sequence[Spellings]
    optional: Spellings = field(default_factory=dict)
    given: Mapping[str, str] = field(default_factory=dict)  # our name -> the user's heading or position, or "" for none
    flag: str = ""  # by which the user gives them
    rules: Sequence[Rule] = ()
    one_of: Sequence[str] = ()  # the file must have at least one of these optional columns
    published: Sequence[Mapping[str, str]] = ()  # our name -> the heading, for data sets whose words would mislead
    settle: Callable[[Taken], Taken] = dict  # renames or drops columns, once all are known
    prefer: Callable[[Column], int] = lambda _: 0  # of two columns of one rank, the higher is taken
    sheet: str | None = None  # of a workbook
    sheet_flag: str = ""
    usual_sheets: Sequence[str] = ()  # where several sheets fit, the one with such a name is taken

    def fits(self, columns: Sequence[Column]) -> bool:
        return not self._missing(columns)

    def choose(self, columns: Sequence[Column], where: str) -> Choice:
        """Take the columns of a header that fits."""
        claims = self._claims(columns)
        layout, best = next((layout, best) for layout, best in self._options(claims) if not self._lacks(layout, best))
        taken = self.settle({name: claim.column for name, claim in best.items()})
        ignored = [column for column in columns if column not in taken.values() and (column.heading or column.values)]
        names, passed_over = {column: name for name, column in taken.items()}, dict[Column, str]()
        for rank, name, other in claims:
            if name in best and (first := best[name]).column in names and other in ignored:
                if rank == first.rank and (rank == GIVEN or self.prefer(other) == self.prefer(first.column)):
                    self._refuse_a_tie(where, names[first.column], first.column, other)
                if first.rank != GIVEN and other.values and other.cells != first.column.cells:
                    passed_over.setdefault(other, names[first.column])
        required = [taken[name] for name in (*layout, *[name for name in self.one_of if name in taken][:1])]
        guessed = {
            name: f'{self.flag} "{name}="'
            for name, column in taken.items()
            if self.flag and column not in required and name in best and best[name].rank != GIVEN
        }
        return Choice(taken, ignored, required, passed_over, self._data_set(columns), guessed)

    def complaint(self, headers: Iterable[Sequence[Column]]) -> str:
        """Say what the likeliest of some would-be headers lacks."""
        columns = min(
            headers, key=lambda columns: (len(self._missing(columns)), -sum(bool(each.heading) for each in columns))
        )
        shown = ", ".join(column.heading[:40] for column in columns[:NAMES_SHOWN] if column.heading)
        missing = self._missing(columns)
        advice = f" Name other headings with {self.flag}." * bool(self.flag)
        if self.flag and sum(column.heading[:1].isdigit() for column in columns) > 1:
            advice = f" If it has no header, give the columns by position, as in {self.flag} {missing[0]}=2."
        return f"has no header line with these columns: {', '.join(missing)}. It has: {shown}.{advice}"

    def positions(self, columns: Sequence[Column]) -> dict[str, int]:
        """Return the places of the columns that the user gave by number, unless those numbers are headings."""
        numbers = {name: text for name, text in self.given.items() if text.isdecimal() and len(text) < 6}
        headings = [column.heading for column in columns]
        if headings.count("1") == 1 and set(numbers.values()) <= set(headings) and all(map(str.isdecimal, headings)):
            return {}
        return {name: int(text) - 1 for name, text in numbers.items()}

    def _refuse_a_tie(self, where: str, name: str, first: Column, second: Column) -> None:
        if plain(first.heading) == plain(second.heading):
            advice = f" Choose one by position, as in {self.flag} {name}={first.place + 1}." * bool(self.flag)
            raise InputError(f'{where}: two columns are named "{first.heading}".{advice}')
        if first.cells != second.cells:
            advice = f'Choose one, as in {self.flag} "{name}={first.heading}"' if self.flag else "Rename one of them"
            raise InputError(f'{where}: both "{first.heading}" and "{second.heading}" could be {name}. {advice}.')

    def _data_set(self, columns: Sequence[Column]) -> Mapping[str, str]:
        headings = {plain(column.heading) for column in columns}
        return next((each for each in self.published if headings >= set(map(plain, each.values()))), {})

    def _claims(self, columns: Sequence[Column]) -> list[Claim]:
        """List the best first."""
        published = self._data_set(columns)
        given, positions = {**published, **self.given}, self.positions(columns)
        claims = []
        for column in columns:
            heading = plain(column.heading)
            for name, text in given.items():
                if positions[name] == column.place if name in positions else text and _same(text, column.heading):
                    claims.append(Claim(GIVEN, name, column))
            if heading and not published:
                found = [*self._spelled.get(heading, ()), *((r.rank, r.name) for r in self._vocabulary.fitting(column))]
                claims += [Claim(rank, name, column) for rank, name in found if name not in given]
        ties = {rank for (rank, _), count in Counter(claim[:2] for claim in claims).items() if count > 1}
        return sorted(claims, key=lambda claim: (claim.rank, -self.prefer(claim.column) if claim.rank in ties else 0))

    def _options(self, claims: list[Claim]) -> Iterable[tuple[Spellings, dict[str, Claim]]]:
        """Give each name of a layout its best column. A column has one meaning, unless the user gives it several."""
        for layout in self.layouts:
            best: dict[str, Claim] = {}
            for claim in claims:
                free = claim.rank == GIVEN or all(claim.column != other.column for other in best.values())
                if free and claim.name not in best and (claim.name in layout or claim.name in self.optional):
                    best[claim.name] = claim
            yield layout, best

    def _lacks(self, layout: Spellings, best: Mapping[str, Claim]) -> list[str]:
        one_of = self.one_of or (() if layout else list(self.optional))
        first = one_of[:1] if best.keys().isdisjoint(one_of) else ()
        names = dict.fromkeys([*first, *layout, *(name for name, text in self.given.items() if text)])
        return [self.given.get(name) or name for name in names if name not in best]

    def _missing(self, columns: Sequence[Column]) -> list[str]:
        """List what is missing from the layout of which the most is there."""
        options = [(self._lacks(layout, best), layout) for layout, best in self._options(self._claims(columns))]
        return min(options, key=lambda pair: len(pair[0]) / max(len(pair[1]), 1))[0]

    @cached_property
    def _spelled(self) -> dict[str, list[tuple[int, str]]]:
        spelled: dict[str, list[tuple[int, str]]] = {}
        for name, others in {
            k: v for spellings in (self.optional, *self.layouts) for k, v in spellings.items()
        }.items():
            for rank, spelling in enumerate((name, *others)):
                spelled.setdefault(plain(spelling), []).append((rank, name))
        return spelled

    @cached_property
    def _vocabulary(self) -> Vocabulary:
        return Vocabulary(self.rules)


def _same(given: str, heading: str) -> bool:
    return plain(given) == plain(heading) if plain(given) else given == heading
