"""report.html in a real browser, on a phone and on a small laptop."""

import pandas as pd
import pytest

from tests.project import ROOT, Project

pytestmark = pytest.mark.browser

ONE = {"sweeps": {"energy": {"xi": ["25 V^2*s/cm^2", "200 V^2*s/cm^2"], "receivers": "passive"}}}
SIZES = {"phone": {"width": 390, "height": 844}, "laptop": {"width": 1366, "height": 650}}


@pytest.fixture(scope="module", params=["one sweep", "shipped"])
def report(request, tmp_path_factory):
    config = ONE if request.param == "one sweep" else (ROOT / "config/config.yaml").read_text(encoding="utf-8")
    project = Project(tmp_path_factory.mktemp("page")).configure(config)
    project.run()
    return project.results / "report.html"


@pytest.fixture(params=SIZES)
def page(request, browser, report):
    page, faults = browser.new_page(offline=True, viewport=SIZES[request.param]), []
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on(
        "request", lambda each: each.url.startswith("data:") or each.url == report.as_uri() or faults.append(each.url)
    )
    page.goto(report.as_uri())
    yield page
    page.close()
    assert not faults


def test_it_fits_the_window_and_opens_on_its_findings(page, report):
    assert report.stat().st_size < 10e6
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    boxes = page.evaluate(
        "[...document.images].map(each => [each.naturalWidth, each.naturalHeight, "
        "each.getBoundingClientRect().toJSON()])"
    )
    assert len(boxes) >= 3
    for width, height, box in boxes:
        assert 0 <= box["left"] < box["right"] <= page.viewport_size["width"]
        assert box["top"] >= 0
        assert box["width"] / box["height"] == pytest.approx(width / height, rel=0.02)
    first = page.locator("header li").first
    assert "BEP (bit error probability) is" in first.inner_text()
    assert first.bounding_box()["y"] + first.bounding_box()["height"] < page.viewport_size["height"]


def test_links_back_and_the_keyboard_work(page):
    assert page.evaluate(
        "[...document.querySelectorAll('a[href^=\"#\"]')].every(each => document.getElementById(each.hash.slice(1)))"
    )
    page.locator("nav a").last.focus()
    before = page.evaluate("scrollY")
    page.keyboard.press("Enter")
    page.wait_for_function(f"scrollY > {before}")
    page.go_back()
    page.wait_for_function(f"scrollY == {before}")
    assert page.pdf()[:4] == b"%PDF"


def test_a_table_filters_sorts_keeps_its_header_and_downloads(page, report):
    table, summary = page.locator(".data").first, pd.read_parquet(report.parent / "sweeps/energy/summary.parquet")
    header, rows = table.locator("th").all_inner_texts(), table.locator("tbody tr:visible")
    assert rows.count() == len(summary)
    table.locator(".scroll").evaluate("box => box.scrollTop = 1e5")
    assert table.locator("th").first.bounding_box()["y"] == pytest.approx(
        table.locator(".scroll").bounding_box()["y"], abs=2
    )
    table.locator("input").fill("MRP bep < 1e-12")
    assert 0 < rows.count() == ((summary.method == "mrp") & (summary.bep < 1e-12)).sum()
    table.locator("input").fill("")
    table.get_by_role("button", name="bep", exact=True).press("Enter")
    shown = rows.evaluate_all(f"rows => rows.map(row => row.cells[{header.index('bep')}].textContent)")
    rates = [float(each) for each in shown if each]
    assert rates == sorted(rates)
    with page.expect_download() as download:
        table.locator("a[download]").click()
    assert download.value.suggested_filename == "energy_summary.csv"
    assert pd.read_csv(download.value.path()).bep.tolist() == pytest.approx(
        summary.bep.tolist(), nan_ok=True, rel=1e-6, abs=0
    )
