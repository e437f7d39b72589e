"""Splits names into words, spelled so that the ways in which people type one name come out alike."""

import functools
import re
import unicodedata

from anyascii import anyascii

# Short forms that are not simply the start of the word, or are so common that they should count as all of it.
ABBREVIATIONS = """
st street saint sankt | str strasse straat | ave avenue | av avenue avenida | rd road | blvd boulevard | bd boulevard
| bld boulevard | ln lane | dr drive doktor doctor | ct court | pl place platz plaza | sq square | hwy highway
| pkwy parkway | expy expressway | fwy freeway | ter terrace | cres crescent | gdns gardens | cir circle | trl trail
| mt mount | ft fort | ctr center centre | centre center | stn station | hosp hospital | n north | s south | e east
| w west | ne northeast | nw northwest | se southeast | sw southwest | bhf bahnhof | bf bahnhof | hbf hauptbahnhof
| kh krankenhaus | prof professor | bgm burgermeister | ste sainte | fg faubourg | rte route | ch chemin
| avda avenida | pza plaza piazza | ul ulica ulitsa | 1st first | 2nd second | 3rd third | 4th fourth | 5th fifth
| 6th sixth | 7th seventh | 8th eighth | 9th ninth | 10th tenth | 11th eleventh | 12th twelfth
"""
LONG_FORMS = {short: tuple(long) for short, *long in map(str.split, ABBREVIATIONS.split("|"))}
# Kinds of street that some languages join to the name, and that people write apart or together as they please.
JOINED = "strasse str weg platz gasse allee ring damm ufer straat laan plein gatan vagen gade vej katu tie"
ENDING = re.compile(rf"(.{{3,}}?)({JOINED.replace(' ', '|')})")
NUMBERED = re.compile(r"(\d+)([a-z]{1,2})")


def words(text: str) -> list[str]:
    """Drop case, accents and punctuation. Müller, Mueller and Muller are one word."""
    text = unicodedata.normalize("NFKC", text).casefold()
    text = re.sub(r"['`]", "", anyascii(text).lower())
    return re.findall(r"[a-z0-9]+", re.sub(r"(?<=[aou])e+", "", re.sub(r"(?<=[a-z]{3})(?=\d)", " ", text)))


@functools.lru_cache(100_000)
def spellings(word: str) -> tuple[str, ...]:
    """Return the word, and those for which it may be short."""
    if (parts := ENDING.fullmatch(word)) and parts[2] == "str":
        return word, f"{parts[1]}strasse", f"{parts[1]}straat"
    return word, *(each for long in LONG_FORMS.get(word, ()) for each in words(long))


def shares(name: str) -> dict[str, float]:
    """Map each word by which a name is found to the share of the name that it covers."""
    own, found = words(name), dict[str, float]()
    weights = [min(len(word), 6) + 2 for word in own]
    total = sum(weights)

    def add(word: str, weight: float) -> None:
        for spelling in spellings(word):
            found[spelling] = max(found.get(spelling, 0), weight / total)

    for number, (word, weight) in enumerate(zip(own, weights, strict=True)):
        add(word, weight * own.count(word))
        if parts := ENDING.fullmatch(word):
            add(parts[1], 0.7 * weight)
            add(parts[2], 0.3 * weight)
        elif parts := NUMBERED.fullmatch(word):  # 12a, or 42nd
            letter = len(parts[2]) == 1
            add(parts[1], 0.7 * weight if letter else weight)
            add(parts[2], 0.3 * weight if letter else 0)
        if word in JOINED.split():
            for first in range(max(number - 3, 0), number):
                add("".join(own[first : number + 1]), sum(weights[first : number + 1]))
    return found
