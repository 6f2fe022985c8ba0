"""Snakemake's own record of a run's jobs, opened from a file in a real browser."""

import pytest

from tests.project import Project

pytestmark = pytest.mark.browser


def test_every_page_of_the_record_opens(browser, tmp_path):
    project = Project(tmp_path).configure({"scenarios": {"one": {"drift": {"kind": "random"}}}})
    project.run("drift")
    project.run("drift", "--report", "provenance.html")

    errors = []
    page = browser.new_page(offline=True, viewport={"width": 1600, "height": 1000})
    page.set_default_timeout(60_000)
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.goto((tmp_path / "provenance.html").as_uri())
    navigation = page.locator("nav").first
    content = page.locator("#app > div > div").last
    for name in ("Statistics", "Workflow"):
        navigation.locator("ol a").first.dispatch_event("click")
        navigation.locator("ul a").get_by_text(name, exact=True).dispatch_event("click")
        content.locator("canvas, svg").first.wait_for()
    assert {"drift_batch", "drift_table"} <= set(page.evaluate("Object.keys(rules)"))
    assert not errors
    page.close()
