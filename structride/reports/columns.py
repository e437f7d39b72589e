"""The parts of a report that say how the trip file and the fleet file were read."""

from collections.abc import Sequence

from markupsafe import Markup

from structride.inputs.columns.report import ColumnReport
from structride.reports.page import card, counted, folded, table, tag

WARNINGS_SHOWN = 6


def column_warnings(files: Sequence[ColumnReport | None]) -> Markup:
    """These stand beside the headline figures, which they may put in doubt."""
    items = [tag("li", f"{file.file}: {warning}") for file in files if file for warning in file.warnings]
    if not items:
        return Markup()
    rest = items[WARNINGS_SHOWN:]
    more = folded(counted(len(rest), "more warning"), tag("ul", *rest)) if rest else ""
    return card("Check how the files were read", "", tag("ul", *items[:WARNINGS_SHOWN]), more)


def column_tables(files: Sequence[ColumnReport | None]) -> Markup:
    cards = [_columns(file) for file in files if file and file.taken]
    return tag("h2", "How the files were read") + tag("div", *cards, class_="stack") if cards else Markup()


def _columns(file: ColumnReport) -> Markup:
    rows = [(each.heading, each.name, each.written or "(empty)", each.understood or "") for each in file.taken]
    ignored = f"Ignored: {', '.join(file.ignored)}." if file.ignored else "No column was ignored."
    return card(file.title, ignored, table(("Column", "Taken for", "First value", "Understood as"), rows))
