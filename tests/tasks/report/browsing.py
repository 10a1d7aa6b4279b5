"""What a reader does in a page, and reads off it."""

from urllib.parse import urlencode

import numpy as np

_ROWS = """rows => rows.map(row => [...row.cells].map(
    cell => [cell.dataset.key, cell.firstChild?.textContent ?? ""]
))"""


def report(result):
    return result.run_dir / "report.html"


def place_of(stage):
    return f"#stage?{urlencode({'id': stage})}"


def then_settles(page, action):
    """Do what changes the address, and wait until the page shows it."""
    page.evaluate("document.body.ariaBusy = 'true'")
    action()
    page.wait_for_selector("body[aria-busy=false]")


def go(page, place):
    if page.evaluate("location.hash") != place:
        then_settles(page, lambda: page.evaluate("place => { location.hash = place }", place))


def follow(page, selector):
    then_settles(page, page.locator(selector).first.click)


def search(page, text):
    page.fill("#search", text)
    then_settles(page, lambda: page.keyboard.press("Enter"))


def heading(page):
    return page.locator(".view.current h2").first.text_content()


def table(page, name):
    return page.locator(f".view.current [data-table='{name}']")


def rows(page, name):
    """Without what stands in small type below a cell."""
    return [dict(cells) for cells in table(page, name).locator("tbody tr").evaluate_all(_ROWS)]


def figures(page, place):
    read = "cells => cells.map(cell => [cell.dataset.figure, cell.textContent])"
    return dict(page.locator(f"{place} [data-figure]").evaluate_all(read))


def number(text):
    return float(text.replace("+ ", "").replace("− ", "-").replace("−", "-").split()[0].replace(",", ""))


def shows(text, value):
    """Whether the text starts with the value, as rounded for display."""
    if text == "–":
        return np.isnan(value)
    if text.endswith("%"):
        return abs(float(text[:-1]) - 100 * value) <= 0.1
    size = abs(value)
    return abs(number(text) - value) <= (0.5 if size >= 100 else 0.005 if size >= 1 else 0.005 * size) * (
        1 + 1e-9
    )
