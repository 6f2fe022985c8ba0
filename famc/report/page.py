"""Put the report together from an output folder."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PureWindowsPath
from typing import Any

import jinja2
import yaml

from famc.core.errors import InputError
from famc.core.version import __version__
from famc.files.atomic import write_file
from famc.files.frames import read_frame
from famc.findings import claims_page, page
from famc.findings.preface import Preface
from famc.findings.render import Bullets, Table
from famc.findings.run import Run, Scenario, Section, Sweep, read_scenario, read_sweep
from famc.findings.words import listed
from famc.plots.catalogue import section_keys, units_of
from famc.report import words
from famc.report.figures import Picture, pictures, validity_picture
from famc.report.tables import data_table
from famc.study.detector_words import detector_note

Names = Mapping[str, Sequence[str]]  # of the sections, by the folder of their kind
_NEEDED = {"sweeps": ["summary"], "fits": ["parameters", "curve"], "scenarios": ["cir", "monte_carlo", "drift"]}
_TITLES = {"summary": "Every point", "limits": "The limits", "fragility": "Fragility", "bitstream": "Simulated bits"}
_HEADLINES = 4


@dataclass
class Chapter:
    """`findings` are its main sentences, and `blocks` the rest. A `Picture` and a `DataTable` are blocks too."""

    title: str
    link: str = ""
    findings: list[str] = field(default_factory=list)
    blocks: list[Any] = field(default_factory=list)

    @property
    def anchor(self) -> str:
        return re.sub(r"\s", "-", self.title[0].lower() + self.title[1:])

    @property
    def picture(self) -> Picture | None:
        return next((each for each in self.blocks if isinstance(each, Picture)), None)


@dataclass(frozen=True)
class Report:
    """The page, and the main sentences with which it opens."""

    html: str
    findings: list[str]


def write_report(root: Path) -> Path:
    """Of the sections that the folder's last config had."""
    write_file(root / "report.html", make_report(root).html.encode())
    return root / "report.html"


def make_report(root: Path, names: Names | None = None) -> Report:
    """Of the sections with these `names`, or else of those that the folder's last config had."""
    config = _config(root)
    names = _present(root, config) if names is None else names
    folders = {kind: [root / kind / name for name in names.get(kind, ())] for kind in _NEEDED}
    sweeps = [read_sweep(each, _units(each)) for each in folders["sweeps"]]
    scenarios = [read_scenario(each, _units(each)) for each in folders["scenarios"]]
    chapters = [
        *map(_sweep, folders["sweeps"], sweeps),
        *map(_fit, folders["fits"]),
        *map(_scenario, folders["scenarios"], scenarios),
    ]
    headlines = list(_headlines(chapters))
    if names.get("validity"):
        chapters.append(Chapter("Where the paper's model holds", blocks=[validity_picture(root)]))
    if not chapters:
        raise InputError(f"{root} holds no finished sweep, scenario or fit; give the output_dir of a run")
    if findings := page.findings_of(Run(Preface((), (), {}, {}), scenarios, sweeps)):
        chapters.append(Chapter("The paper's claims", blocks=list(claims_page.claims(findings))[1:]))

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    templates = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters |= {"explained": words.Glossary(), "kind": lambda block: type(block).__name__}
    text = templates.get_template("page.html").render(
        chapters=chapters,
        headlines=headlines,
        config=config
        and yaml.safe_dump(
            _without_folders(config), sort_keys=False, allow_unicode=True, default_flow_style=None, width=90
        ),
        terms=words.TERMS,
        version=__version__,
    )
    return Report(text, [f"{chapter.title}: {sentence}" for chapter, sentence in headlines])


def _headlines(chapters: list[Chapter]) -> Iterator[tuple[Chapter, str]]:
    """The first chapter's findings, and then the first of each other one that has more to say than a best rate."""
    first = [(chapter, each) for chapter in chapters[:1] for each in chapter.findings[:2]]
    others = [(chapter, chapter.findings[0]) for chapter in chapters[1:] if chapter.findings]
    others.sort(key=lambda pair: (not pair[1].startswith("With a real"), pair[1].startswith(("With the", "The"))))
    yield from [*first, *others][:_HEADLINES]


def _config(root: Path) -> dict[str, Any]:
    try:
        config = yaml.safe_load((root / "config.resolved.yaml").read_bytes())
    except (OSError, yaml.YAMLError):
        return {}
    return config if isinstance(config, dict) else {}


def _present(root: Path, config: Mapping[str, Any]) -> Names:
    found: dict[str, list[str]] = {}
    for kind, tables in _NEEDED.items():
        wanted = list(config.get(kind) or ()) if config else sorted(each.name for each in root.glob(f"{kind}/*/"))
        found[kind] = [
            name
            for name in map(str, wanted)
            if all((root / kind / name / f"{each}.parquet").exists() for each in tables)
        ]
    has_map = (root / "validity.parquet").exists() and (not config or "validity" in config)
    return found | {"validity": ["map"] * has_map}


def _units(folder: Path) -> dict[str, str]:
    return dict(units_of(section_keys(folder.parents[1], folder)).typed)


def _without_folders(keys: Any) -> Any:
    """The sender's folders are no business of the reader's."""
    if not isinstance(keys, dict):
        return [_without_folders(each) for each in keys] if isinstance(keys, list) else keys
    return {
        key: PureWindowsPath(value).name
        if key in ("path", "function", "output_dir") and isinstance(value, str)
        else _without_folders(value)
        for key, value in keys.items()
    }


def _sweep(folder: Path, sweep: Sweep) -> Chapter:
    columns = [name for rows in sweep.summary.values() for name in rows]
    findings = words.sweep_findings(sweep)
    blocks: list[Any] = [each for each in page.sweep_results(sweep) if each not in findings]
    if "background" not in sweep.parameters:
        blocks.insert(
            0, "These tables come from famc 1.0, whose BEP leaves out every symbol past the detector's memory."
        )
    asked = {"summary": True, "limits": sweep.parameters.get("find")} | {
        key: sweep.parameters.get(key) for key in ("fragility", "bitstream")
    }
    tables = [(folder / f"{name}.parquet", title) for name, title in _TITLES.items() if asked[name]]
    first, *others = (_naming_detectors(picture, sweep) for picture in pictures(folder))
    if names := [each.mrp_name for each in sweep.receivers if "mrp" in sweep.methods(each)]:
        first = replace(first, caption=f"{first.caption} It includes {listed(dict.fromkeys(names))}.")
    blocks += [first, *others, *(data_table(*each, dict(sweep.units)) for each in tables if each[0].exists())]
    return Chapter(
        f"Sweep {sweep.name}", f"{words.the_link(sweep)} {words.what_varies(sweep, columns)}", findings, blocks
    )


def _naming_detectors(picture: Picture, sweep: Sweep) -> Picture:
    if picture.kind not in ("performance", "limits", "fragility"):
        return picture
    return replace(picture, caption=f"{picture.caption} {detector_note(sweep.detectors)}.")


def _scenario(folder: Path, scenario: Scenario) -> Chapter:
    columns = [name for rows in scenario.counts.values() for name in rows]
    link = f"{words.the_link(scenario)} {words.what_varies(scenario, columns)}"
    blocks = [*page.solver_checks(scenario), *pictures(folder)]
    return Chapter(f"Scenario {scenario.name}", link, list(words.scenario_findings(scenario)), blocks)


def _fit(folder: Path) -> Chapter:
    estimates, parameters = read_frame(folder / "parameters.parquet")
    tables = {"parameters": estimates, "curve": read_frame(folder / "curve.parquet", ["measured"])[0]}
    rows = [
        [
            row.parameter,
            *map(words.fitted_value, [row.parameter] * 4, (row.value, row.stderr, row.low, row.high), (5, 2, 5, 5)),
        ]
        for row in estimates.itertuples()
    ]
    blocks: list[Any] = (
        [Bullets([f"Caution: {each}." for each in parameters["warnings"]])] if parameters["warnings"] else []
    )
    blocks.append(Table(["Number", "Value", "Standard error", "95% interval, from", "to"], rows))
    if parameters["symbol_duration"] and (folder / "decoding.parquet").exists():
        tables["decoding"] = read_frame(folder / "decoding.parquet")[0]
        rows = [
            [
                row.detector,
                f"{row.errors:,} in {row.bits:,}",
                words.expected_errors(row),
                "Yes" if row.agrees else "No",
            ]
            for row in tables["decoding"].itertuples()
        ]
        blocks += ["Each half of the bits is decoded with what was fitted to the other half."]
        blocks.append(Table(["Detector", "Errors counted", "Errors predicted", "Do they agree?"], rows))
    link = f"This fits a model to the trace in {parameters['data']['file']}. "
    fitted = {row.parameter: row.value for row in estimates.itertuples()}
    link += words.the_link(
        Section(
            name=folder.name, parameters={**parameters, "channel": parameters["channel"] | fitted}, units=_units(folder)
        )
    )
    return Chapter(
        f"Fit {folder.name}", link, list(words.fit_findings(tables, parameters)), [*blocks, *pictures(folder)]
    )
