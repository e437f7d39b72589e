"""An index of places by the words of their names."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import OSA

from structride.kernels.arrays import Floats, Ints
from structride.places.records import Entry, in_space
from structride.places.words import shares, spellings, words

UNFINISHED, MISSPELLED = 0.75, 0.5  # how well such a word fits, where a whole one is 1
AFTER_ALL = "~"  # sorts after any word


class Hits(NamedTuple):
    """The names that have every word of a query."""

    place: Ints
    fit: Floats  # the mean of how well the words fit
    covered: Floats  # the share of the name that the query covers


class Index:
    """The names that have words[w] are those from first[w] up to first[w + 1]. A place may have several names."""

    def __init__(self, entries: Sequence[Entry]) -> None:
        self.places = [entry.place for entry in entries]
        self.lat, self.lon = np.array([(each.lat, each.lon) for each in self.places]).reshape(-1, 2).T
        self.kind = np.array([each.kind for each in self.places], "U8")
        self.points = in_space(self.lat, self.lon)
        found: defaultdict[str, list[tuple[int, float]]] = defaultdict(list)
        owners: list[int] = []
        contexts = {context: dict.fromkeys(shares(context), 0.0) for context in {each.context for each in entries}}
        for number, entry in enumerate(entries):
            for name in entry.names:
                for word, share in (contexts[entry.context] | shares(name)).items():
                    found[word].append((len(owners), share))
                owners.append(number)
        self._owner, self._words = np.array(owners, np.int32), sorted(found)
        self._lengths = np.array([len(word) for word in self._words])
        self._first = np.cumsum([0, *(len(found[word]) for word in self._words)])
        pairs = np.array([pair for word in self._words for pair in found[word]]).reshape(-1, 2)
        self._name, self._share = pairs[:, 0].astype(np.int32), pairs[:, 1].astype(np.float32)

    def knows(self, word: str) -> bool:
        return any(start < end for start, end, _ in self._ranges(word, misspelled=False))

    def hits(self, query: Sequence[str], *, misspelled: bool) -> Hits:
        fit, covered = np.zeros((2, len(self._owner)), np.float32)
        alive = np.ones(len(self._owner), bool)
        for word in dict.fromkeys(query):
            best, share = np.zeros((2, len(self._owner)), np.float32)
            for start, end, quality in self._ranges(word, misspelled=misspelled):
                part = slice(self._first[start], self._first[end])
                written = np.minimum(len(word) / self._lengths[start:end], 1) if quality == UNFINISHED else 1
                each = np.repeat(np.broadcast_to(written, end - start), np.diff(self._first[start : end + 1]))
                best[self._name[part]] = np.maximum(best[self._name[part]], quality)
                np.maximum.at(share, self._name[part], (self._share[part] * (0.6 + 0.4 * each)).astype(np.float32))
            alive &= best > 0
            if not alive.any():
                break
            fit, covered = fit + best, covered + share
        names = np.flatnonzero(alive)
        return Hits(self._owner[names], fit[names] / np.float64(len(set(query))), np.minimum(covered[names], 1.0))

    def _ranges(self, word: str, *, misspelled: bool) -> Iterator[tuple[int, int, float]]:
        """Yield the runs of words that a typed word may mean, and how well they fit."""
        for spelling in spellings(word):
            start = bisect_left(self._words, spelling)
            yield start, start + (self._words[start : start + 1] == [spelling]), 1
        yield bisect_left(self._words, word), bisect_left(self._words, word + AFTER_ALL), UNFINISHED
        if misspelled and len(word) > 3 and word.isalpha():
            for spelling in spellings(word)[:2]:
                slips = 1 + (len(spelling) > 8)
                alike = process.extract(spelling, self._words, scorer=OSA.distance, score_cutoff=slips, limit=20)
                yield from ((number, number + 1, MISSPELLED / max(distance, 1)) for _, distance, number in alike)


def query_words(text: str, most: int = 12) -> list[str]:
    return [word[:60] for word in words(text[:500])[:most]]
