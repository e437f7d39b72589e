"""The manual agrees with the code, and its links lead somewhere."""

import re

import pytest
import typer

from structride.app.cli import cli
from structride.app.cli.reference import reference
from tests.support.service import ROOT

PAGES = sorted((ROOT / "docs").rglob("*.md"))
README = ROOT / "README.md"
SOURCES = ("app", "workers", "structride", "benchmarks", "examples", "deploy", "tests")


def prose(page):
    return re.sub(r"(?s)```.*?```", "", page.read_text())


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    return [link for link in re.findall(r"\]\(([^)\s]+)\)", prose(page)) if not re.match(r"\w+:", link)]


def resolves(link, page):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.name)
def test_every_link_and_anchor_resolves(page):
    assert [link for link in links(page) if not resolves(link, page)] == []


def test_a_missing_page_or_heading_is_noticed():
    assert resolves("docs/development.md#glossary", README)
    assert not resolves("docs/development.md#glossaries", README)
    assert not resolves("docs/missing", README)


def test_the_readme_lists_every_page():
    listed = {ROOT / link for link in links(README)}
    assert [page.name for page in PAGES if page not in listed] == []


def test_the_pages_that_the_code_names_exist():
    files = [path for folder in SOURCES for path in (ROOT / folder).rglob("*") if path.is_file()]
    texts = [path.read_text() for path in files if path.suffix in (".py", ".toml", ".yml", ".js", ".html", ".lua")]
    named = {link for text in texts for link in re.findall(r"docs/[\w/-]+\.md", text)}
    assert named
    assert [link for link in named if not resolves(link, README)] == []


def test_the_files_that_the_development_page_names_exist():
    named = set(re.findall(r"(?<![\w/])[a-z_]+/[\w/]*(?:\.py|/(?![\w.]))", (ROOT / "docs/development.md").read_text()))
    homes = [ROOT, ROOT / "structride", ROOT / "structride/dispatch", ROOT / "app"]
    assert "sard/rounds.py" in named
    assert [name for name in named if not any((home / name).exists() for home in homes)] == []


def test_the_reference_has_every_flag_of_every_command():
    text = reference()
    for name, command in typer.main.get_command(cli).commands.items():
        assert f"## `{name}" in text
        flags = [flag for each in command.params for flag in each.opts if flag.startswith("--") and not each.hidden]
        assert [flag for flag in flags if not re.search(f"`{flag}[` ]", text)] == []
