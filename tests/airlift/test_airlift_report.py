"""The report, in headless Chromium."""

import json
import shutil

import pytest
from airlift_cases import write_small

from pbnb_airlift.report.wording import money

TYPE, BASE = "<b>$J$</b>", "</svg><i>&amp;"
SETTINGS = {"format_version": 2, "name": TYPE, "start": "2027-01-20", "days": 30}
SECTIONS = ["comparison", "map", "costs", "convergence"]


@pytest.fixture(scope="module")
def out(run, tmp_path_factory):
    folder = write_small(tmp_path_factory.mktemp("report"), TYPE, BASE, SETTINGS)
    done = run(
        "pbnb",
        "airlift",
        "solve",
        folder,
        "--crews",
        "--gap",
        0.1,
        "--ranks",
        1,
        "--out",
        folder / "out",
    )
    assert done.returncode == 0, done.stderr
    return folder / "out"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    found = [
        path
        for name in ("chromium", "chromium-browser", "google-chrome")
        if (path := shutil.which(name))
    ]
    if not found:
        pytest.skip("needs Chromium")
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=found[0])
        yield chromium
        chromium.close()


def test_names_stay_text(out):
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;$J$&lt;/b&gt;" in page
    assert TYPE not in page
    assert BASE not in page


@pytest.mark.parametrize("width", [1280, 375])
def test_it_draws_with_no_request_and_no_error(browser, out, width):
    page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
    requests, errors = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", errors.append)
    address = (out / "report.html").as_uri()
    page.goto(address)
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert errors == []
    for section in SECTIONS:
        drawing = page.locator(f"#{section} svg").first
        assert drawing.bounding_box()["width"] > 250
        assert drawing.evaluate("svg => svg.getBBox().height") > 20
        assert drawing.locator("path").count() > 1
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert BASE in page.locator("#map text").all_text_contents()
    assert TYPE in page.inner_text("#fleets")
    assert TYPE in page.inner_text("#crews")
    objective = json.loads((out / "result.json").read_text())["objective"]
    assert page.inner_text("#expected-cost") == money(1000 * objective)
    assert page.locator("#allocation thead th").count() == 31
    assert "Feb" in page.inner_text("#allocation thead")
    order = [each.get_attribute("id") for each in page.locator("section").all()]
    assert order[:3] + order[-1:] == ["contingencies", "channels", "worth", "convergence"]
    assert page.inner_text("#fresh-saving").endswith("%")
