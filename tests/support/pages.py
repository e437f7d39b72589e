"""Uses the pages as a person does."""

import re

from axe_playwright_python.sync_playwright import Axe

KEY = "the-operators-own-key"
MARKUP = '<img src=x onerror="alert(1)">&amp;'
DESKTOP = {"viewport": {"width": 1280, "height": 760}}
PHONE = {"viewport": {"width": 390, "height": 844}, "permissions": ["geolocation"]}
FINDINGS = """async () => (await axe.run({resultTypes: ["violations"]})).violations
  .map(({id, nodes}) => `${id}: ${nodes.map(node => node.target)}`)"""


def sign_in(page, key=KEY):
    page.get_by_label("Operator's key").fill(key)
    page.keyboard.press("Enter")


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def figure(page, name):
    return page.locator(f"dt:text-is('{name}') + dd")


def check_page(page):
    """axe-core finds nothing, nothing runs off the side, and no text has become markup."""
    if page.evaluate("!window.axe"):
        page.evaluate(Axe().axe_script)
    assert page.evaluate(FINDINGS) == []
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.locator("img[src=x]").count() == 0


def forgive(errors, pattern):
    """The browser logs each refused call as an error."""
    errors[:] = [error for error in errors if not re.search(rf"\b({pattern})\b", error)]
