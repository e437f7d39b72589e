"""The parts of a page. Whatever is not `Markup` is text, and is escaped."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from markupsafe import Markup

from structride import __version__
from structride.errors import InputError

PAGE = Markup("""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>{style}</style>
<main><h1>{title}</h1><p>{lead}</p>
{body}
<footer>StructRide {version}</footer></main>
</html>
""")


def write_page(path: Path, title: str, lead: str, *body: str) -> None:
    style = Markup(Path(__file__).with_suffix(".css").read_text("utf-8"))
    page = PAGE.format(title=title, lead=lead, style=style, body=Markup("\n").join(body), version=__version__)
    write_text(path, page)


def write_text(path: Path, text: str) -> None:
    try:
        path.write_text(text, "utf-8", "replace")  # a file's name may be in no encoding
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error


def tag(name: str, /, *inside: str, **attributes: object) -> Markup:
    """In an attribute's name, _ stands for -, and one at the end is dropped."""
    pairs = (Markup(' {}="{}"').format(key.rstrip("_").replace("_", "-"), value) for key, value in attributes.items())
    return Markup("<{0}{1}>{2}</{0}>").format(name, Markup().join(pairs), Markup().join(inside))


def card(title: str, note: str, *inside: str) -> Markup:
    return tag("section", tag("h3", title), tag("p", note), *inside, class_="card")


def tiles(figures: Iterable[tuple[str, str, str]]) -> Markup:
    """Each figure has a name, a value and a note."""
    boxes = (tag("div", tag("dt", name), tag("dd", value, tag("small", note))) for name, value, note in figures)
    return tag("dl", *boxes, class_="tiles")


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Markup:
    head = tag("tr", *(tag("th", heading, scope="col") for heading in headings))
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("div", tag("table", tag("thead", head), *body), class_="scroll", tabindex=0)


def shell(command: str) -> Markup:
    """Keep each word whole where it fits, since a browser would break a line inside a flag."""
    return tag("pre", Markup(" ").join(tag("span", word) for word in command.split(" ")))


def folded(title: str, *inside: str) -> Markup:
    return tag("details", tag("summary", title), *inside)


def short(number: float, digits: int = 3) -> str:
    """Write a few significant digits, as in 1.25M."""
    number = float(f"{number:.{digits}g}")
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(number) >= size:
            return f"{number / size:g}{suffix}"
    return f"{number:g}"


def duration(seconds: float) -> str:
    if seconds < 59.5:
        return f"{seconds:.{0 if seconds >= 10 else 2}f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:,.{int(seconds < 360_000)}f} h"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
