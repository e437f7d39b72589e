"""Times of day as people and spreadsheets write them: 0830, 8.30, 8h30, 8am, 0.354 and 1899-12-30 08:30."""

import re
from collections.abc import Sequence
from enum import Enum

# The dates that spreadsheets and databases put before a time that has none.
PLACEHOLDER = (
    r"(?:1899[-/]12[-/]3[01]|1900[-/]01[-/]0[01]|1904-01-01|12/3[01]/1899|3[01][-/.]12[-/.]1899|"
    r"0?[01][-/.]0?[01][-/.]190[04])[ T]+"
)
PLACEHOLDER_BESIDE_A_DATE = r"(?:(?:0001|1970|2000)-01-01|0?1[-/.]0?1[-/.](?:0001|1970|2000))[ T]+"
HALF = r"(?P<half>[ap])\.? ?(?:m\.?)?"
LOOSE = re.compile(
    r"(?i)(?P<date>.*[\d.][ T,]+)??(?:at )?(?P<hour>\d\d?)"
    r"(?:[.:h]? ?(?P<minute>[0-5]\d)(?:[.:]?(?P<second>[0-5]\d))?)?"
    rf" ?(?:{HALF}|(?P<word>h|hrs?|uhr|o'clock))?(?P<zone> [A-Z]{{2,4}})?"
)
YEAR_AFTER_THE_CLOCK = re.compile(r"(.*\d) (\d\d?:\d\d(?::\d\d)?(?: [A-Z]{2,4})?) (\d{4})")  # as Java and C write
SURE = 0.8  # where this share of the numbers are clock times, the others are mistakes


class Style(Enum):
    """What the plain numbers of a column of times are."""

    SECONDS = "seconds"
    DIGITS = "0830"
    POINT = "8.30"
    MIXED = "0830 and 8.30"
    FRACTION = "0.354"
    HOURS = "8.75"
    DOUBTFUL = "8.5"


def style_of(numbers: Sequence[str]) -> Style:
    """Tell how numbers that stand beside a date show the time of day."""
    numbers = [each.replace(",", ".") for each in numbers if re.fullmatch(r"\d*[.,]?\d+([eE]-\d+)?", each)]
    values = list(map(float, numbers))
    if not values:
        return Style.SECONDS

    def share(pattern: str) -> float:
        return sum(bool(re.fullmatch(pattern, each)) for each in numbers) / len(numbers)

    if max(values) < 1 or (max(values) < 2 and share(r"\d*\.\d{3,}") > 0):
        return Style.FRACTION
    if max(values) <= 24 and max(values) < 5 and not share(r"0\d.*|\d\.\d\d"):
        return Style.SECONDS
    if 0 < share(r"\d{3,4}") < 1 and share(r"([01]?\d|2[0-3])([0-5]\d|\.[0-5]\d|\.[0-4])") == 1:
        return Style.MIXED
    if share(r"([01]?\d|2[0-4])(\.\d+)?") >= SURE:
        if share(r"\d+\.([6-9]\d*|\d{3,})") and share(r"\d+(\.(\d|[27]5|50|00|\d{3,}))?") == 1:
            return Style.HOURS
        return Style.DOUBTFUL if share(r"\d+\.5") and share(r"\d+(\.(0|25|5))?") == 1 else Style.POINT
    hhmm, hhmmss = r"([01]?\d|2[0-4])?[0-5]?\d(\.0+)?", r"([01]?\d|2[0-3])[0-5]\d[0-5]\d"
    if share(r"0\d{3}|0\d{5}") and share(r"\d{4}|\d{6}") >= SURE:
        return Style.DIGITS
    valid = sum(bool(re.fullmatch(hhmm, n)) and value % 100 < 60 for n, value in zip(numbers, values, strict=True))
    if (valid >= SURE * len(numbers) and max(values) >= 100) or (share(hhmmss) == 1 and _past_a_day(values)):
        return Style.DIGITS
    return Style.SECONDS


def _past_a_day(values: list[float]) -> bool:
    """174500 is too large for the seconds of a day. But seconds that count on over days may end in 00 by chance."""
    return max(values) > 100_000 and sum(value % 100 == 0 and value % 300 != 0 for value in values) > 0


def as_clock(cell: str, style: Style | None) -> str:
    """Spell a time's clock with colons. Return the cell as it is if that cannot be done."""
    if re.fullmatch(r"\d*[.,]?\d+([eE]-\d+)?", cell):
        return _number_as_clock(cell.replace(",", "."), style or style_of([cell])) or cell
    if moved := YEAR_AFTER_THE_CLOCK.fullmatch(cell):
        return f"{moved[1]} {moved[3]} {moved[2]}"
    spelled = re.sub(r"(?i)\b(12 ?)?(noon|midday)$", "12:00", cell)
    parts = LOOSE.fullmatch(spelled[:100])
    if not parts or not (parts["minute"] or parts["half"] or parts["word"]):
        return cell
    if parts["date"] and len(re.findall(r"\d+|[^\W\d]{3,}", parts["date"])) < 3:  # in "4 March 2025", 2025 is no clock
        return cell
    half = f" {parts['half']}m" if parts["half"] else ""
    clock = f"{parts['hour']}:{parts['minute'] or '00'}:{parts['second'] or '00'}{half}"
    return f"{parts['date'] or ''}{clock}{parts['zone'] or ''}"


def _number_as_clock(number: str, style: Style) -> str | None:
    whole, _, decimals = number.partition(".")
    if style is Style.MIXED:
        style = Style.POINT if len(whole) <= 2 else Style.DIGITS
    if style is Style.SECONDS and len(whole) < 7:
        return None
    if style in (Style.FRACTION, Style.HOURS) and float(number) < 48:
        seconds = float(number) * (86_400 if style is Style.FRACTION else 3600)
        # 0.354 is 08:30, as nearly as three decimals can say.
        step = 60 if len(decimals) < (5 if style is Style.FRACTION else 4) else 1
        minutes, seconds = divmod(round(seconds / step) * step, 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if style is Style.POINT and len(whole) <= 2 and len(decimals) <= 2 and int(whole or 0) <= 24:
        return f"{whole or 0}:{decimals:0<2}"
    if style is Style.DIGITS and not decimals.strip("0") and len(whole) <= 6:
        digits = whole.zfill(4 if len(whole) <= 4 else 6)
        return f"{digits[:2]}:{digits[2:4]}:{digits[4:] or '00'}" if int(digits[:2]) <= 24 else None
    return None
