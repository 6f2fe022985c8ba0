"""The manual's examples run, and its links lead somewhere."""

import re

import pytest

import famc
from famc.study.resolve import load
from tests.project import ROOT

PAGES = [ROOT / "README.md", ROOT / "config/README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_readme_example_prints_what_it_says(capsys):
    [code] = blocks("README.md", "python")
    exec(code, {})
    assert capsys.readouterr().out.split() == re.findall(r"^print.*# (.*)", code, re.MULTILINE) != []


def test_the_api_page_runs_and_names_everything():
    exec(blocks("docs/api.md", "python")[0], {})
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert [name for name in famc.__all__ if f"`{name}" not in page or not getattr(famc, name).__doc__] == []


def test_the_tutorials_config_is_valid(tmp_path):
    (tmp_path / "my.yaml").write_text("".join(blocks("docs/tutorial.md", "yaml")), encoding="utf-8")
    (tmp_path / "flow.csv").write_text(blocks("docs/tutorial.md", "csv")[0])
    settings = load([tmp_path / "my.yaml"])
    assert (list(settings.scenarios), list(settings.sweeps), settings.warnings) == (
        ["steady", "measured"],
        ["design"],
        (),
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
