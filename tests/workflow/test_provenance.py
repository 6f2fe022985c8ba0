"""Snakemake's own report, opened from a file in a real browser."""

import pytest

from tests.project import Project

pytestmark = pytest.mark.browser

SWEEP = {"xi": ["25 V^2*s/cm^2", "200 V^2*s/cm^2"], "receivers": "passive", "methods": ["constant", "mrp"]}
SEVERAL = {
    "scenarios": {"one": {"drift": {"kind": "random"}, "receivers": "passive", "particles": 1000, "bins": 5}},
    "sweeps": {"grid": SWEEP, "asks": SWEEP | {"find": {"smallest": "xi", "bep": 0.1}}},
}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """One folder, so that the second config computes only what it adds."""
    return Project(tmp_path_factory.mktemp("report"))


class Reader:
    """Clicks through a report, and fails at the first error or blank page."""

    def __init__(self, browser, path):
        self.page, self.errors = browser.new_page(offline=True, viewport={"width": 1600, "height": 1000}), []
        self.page.set_default_timeout(60_000)
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("console", self._hear)
        self.page.goto(path.as_uri())
        self.navigation, self.content = self.page.locator("nav").first, self.page.locator("#app > div > div").last
        self.rows = self.navigation.locator("tbody tr")

    def _hear(self, message):
        if message.type == "error":
            self.errors.append(message.text)

    def click(self, link):
        link.dispatch_event("click")
        assert not self.errors
        assert self.page.locator("#app").inner_text().strip(), "the page is blank"

    def menu(self):
        self.click(self.navigation.locator("ol a").first)
        return self.navigation.locator("ul a")

    def visit(self, name):
        self.click(self.menu().get_by_text(name, exact=True))

    def search(self, text):
        box = self.navigation.get_by_placeholder("Search...")
        box.fill(text)
        box.press("Enter")
        assert not self.errors

    def view(self, row):
        """Its file's name if that is a download, or else the text of its page, which a figure lacks."""
        link = row.locator("a").first
        if name := link.get_attribute("download"):
            assert link.get_attribute("href").partition("base64,")[2]
            return name
        self.click(link)
        shown = self.content.locator("img, iframe")
        if shown.evaluate("element => element.tagName") == "IMG":
            assert shown.evaluate("image => image.decode().then(() => image.naturalWidth)") > 0
            return ""
        return shown.content_frame.locator("h1").inner_text()


def test_every_page_of_the_report_opens(browser, project):
    config = SEVERAL
    project.configure(config).run()
    project.run("--report", "provenance.html")
    reader, seen = Reader(browser, project.folder / "provenance.html"), []
    names = reader.menu().all_inner_texts()
    assert {"Findings", "Sweeps", "Tables", "Config"} <= set(names)
    for name in names:
        reader.visit(name)
        if name in ("Workflow", "Statistics"):
            reader.content.locator("canvas, svg").first.wait_for()
        elif name != "About":
            for row in reader.rows.all():
                seen.append(reader.view(row))
                reader.click(row.locator("a").last)  # its caption
                reader.visit(name)

    # Results with equal labels hide each other, and a second label can become a toggle that some rows lack.
    labels = reader.page.evaluate("Object.values(results).map(each => Object.keys(each.labels).length)")
    assert labels == [1] * len(seen)
    assert seen.count("") == len(list(project.results.glob("figures/*.png")))
    assert seen.count("summary.csv") == len(config["sweeps"])
    assert {"Findings", "Sweep summaries", "config.resolved.yaml"} <= set(seen)
    reader.search("grid")
    assert reader.rows.count() >= 3
    assert not reader.errors
    reader.page.close()
