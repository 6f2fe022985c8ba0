"""The `famc` command. Each subcommand imports what it needs, so that the others start quickly."""

import argparse
import io
import json
import re
import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from famc import __version__
from famc.core.errors import FamcError, spare_repeated_warnings

if TYPE_CHECKING:
    from famc.pipeline.runner import Outcome

DEFAULT_CONFIG = Path("config/config.yaml")
_WARNINGS_SHOWN = 20
# With these Snakemake runs no job, and its own output is the answer.
_QUERY = re.compile(r"-[FfkpqT]*n[FfkpqT]*$|--(dry|report$|report=|unlock|list|summary|dag|rulegraph)")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="famc", description="Field-assisted molecular communication.")
    parser.add_argument("--version", action="version", version=f"famc {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    running = commands.add_parser(
        "run", help="run this folder's workflow", epilog="Other arguments go to Snakemake.", allow_abbrev=False
    )
    running.add_argument("--configfile", "--configfiles", nargs="+", type=Path, default=[], metavar="FILE")
    running.add_argument("--config", "-C", nargs="+", default=[], metavar="KEY=VALUE")
    commands.add_parser("check", help="validate a config, and describe its run").add_argument("config", type=Path)
    commands.add_parser("init", help="start a project in a folder").add_argument("folder", type=Path)
    cleaning = commands.add_parser("clean", help="remove stored work that none of the configs needs")
    cleaning.add_argument("configs", nargs="+", type=Path, metavar="config")
    cleaning.add_argument("--output-dir", help="in place of the configs' own")
    cleaning.add_argument("--dry-run", "-n", action="store_true", help="only say how much would go")
    exporting = commands.add_parser("export", help="write one design in volts, for a generator to play")
    exporting.add_argument("output_dir", type=Path)
    exporting.add_argument("sweep")
    exporting.add_argument("file", type=Path, metavar="file.csv")
    exporting.add_argument("filters", nargs="*", metavar="COLUMN=VALUE", help="which design, in SI units")
    commands.add_parser("report", help="write report.html from a run's tables").add_argument("output_dir", type=Path)
    commands.add_parser("compile", help="compile the numerical kernels now, and not in the first run")
    if isinstance(sys.stdout, io.TextIOWrapper):  # A terminal may lack letters such as ξ.
        sys.stdout.reconfigure(errors="backslashreplace")
    options, others = parser.parse_known_args(arguments)
    if others and options.command != "run":
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    spare_repeated_warnings()
    try:
        if options.command == "run":
            run(options.configfile, options.config, others)
        elif options.command == "check":
            check(options.config)
        elif options.command == "init":
            init(options.folder)
        elif options.command == "clean":
            clean(options.configs, options.output_dir, options.dry_run)
        elif options.command == "export":
            export(options.output_dir, options.sweep, options.file, options.filters)
        elif options.command == "report":
            from famc.report.page import write_report

            print(f"Wrote {write_report(options.output_dir)}")
        else:
            from famc.precompile import compile_kernels

            compile_kernels()
    except FamcError as error:
        sys.exit(f"famc: {error}")


def run(paths: list[Path], settings: list[str], others: list[str]) -> None:
    from famc.pipeline.launch import Request, planned, run_snakemake
    from famc.pipeline.runner import Progress, run_workflow

    if not paths and not DEFAULT_CONFIG.exists():
        raise FamcError(f"there is no {DEFAULT_CONFIG} here; give --configfile, or start a project with famc init")
    files = list(map(str, paths or [DEFAULT_CONFIG]))
    request = Request(others, files, settings=settings, width=shutil.get_terminal_size().columns)
    if any(_QUERY.match(each) for each in others):
        run_snakemake(planned(request)[1])
        return
    outcome = run_workflow(request, Progress(sys.stderr))
    _pass_on(outcome)
    print(outcome.answer or "\n".join([*outcome.closing, ""]), end="")


def _pass_on(outcome: "Outcome") -> None:
    """A run's notes, warnings and errors."""
    on_eda = [each for each in outcome.warnings if re.search(": (?:at .*, )?the EDA (?:and the exact|absorbs)", each)]
    on_eda = on_eda if len(on_eda) > 1 else []
    said = [*outcome.notes, *(f"warning: {each}" for each in outcome.warnings if each not in on_eda)]
    if on_eda:  # One finding, however many sections show it.
        said.append(
            f"the paper's approximation (EDA) is off in {len(on_eda)} sections, so use the rows of the exact model"
        )
    if len(said) > _WARNINGS_SHOWN:
        said[_WARNINGS_SHOWN:] = [
            f"... and {len(said) - _WARNINGS_SHOWN} more, in {outcome.output_dir}/logs/snakemake.log"
        ]
    for line in said:
        print(f"famc: {line}", file=sys.stderr)
    if outcome.errors:
        raise FamcError("\n".join(outcome.errors))


def check(path: Path) -> None:
    from famc.pipeline.check import describe_run
    from famc.study.resolve import load

    study = load([path])
    print(f"{path} is valid.", *describe_run(study), sep="\n", flush=True)
    for warning in study.warnings:
        print(f"famc: warning: {warning}", file=sys.stderr)


def clean(paths: list[Path], output_dir: str | None, dry_run: bool) -> None:
    from famc.pipeline.clean import remove, unneeded
    from famc.pipeline.plan import Plan
    from famc.study.resolve import load

    by_folder: dict[Path, list[Plan]] = {}
    for path in paths:
        plan = Plan(load([path], {"output_dir": output_dir} if output_dir else {})).settled()
        by_folder.setdefault(plan.work.resolve(), []).append(plan)
    for plans in by_folder.values():
        work = plans[0].work
        for plan in plans:  # One folder may be spelled in several ways.
            plan.work = work
        files = unneeded(plans)
        size = sum(path.stat().st_size for path in files) / 1e6
        if not dry_run:
            remove(files, work)
        print(f"{'Would remove' if dry_run else 'Removed'} {len(files):,} files ({size:.1f} MB) from {work}.")


def export(output_dir: Path, sweep: str, path: Path, filters: list[str]) -> None:
    from famc.files.export import export_design

    if wrong := [each for each in filters if "=" not in each]:
        raise FamcError(f"a filter is COLUMN=VALUE, as in method=optimal, and {wrong[0]!r} is not one")
    export_design(output_dir, sweep, path, dict(each.split("=", 1) for each in filters))
    print(f"Wrote {path}")


def init(folder: Path) -> None:
    from famc.files.atomic import write_file
    from famc.pipeline.fingerprint import workflow_folder
    from famc.study.config.reference import json_schema

    source = workflow_folder()
    copies = {"Snakefile": "template/project.smk", "config/config.yaml": "template/config.yaml"}
    copies |= {f"profiles/{name}/config.yaml": f"profiles/{name}/config.yaml" for name in ("default", "slurm")}
    files = {folder / name: (source / origin).read_bytes() for name, origin in copies.items()}
    files[folder / "config/schema.json"] = json.dumps(json_schema(), indent=1).encode()
    if taken := [str(path) for path in files if path.is_symlink() or path.exists()]:
        raise FamcError(f"{', '.join(taken)} would be overwritten, so nothing was written; choose another folder")
    for path, content in files.items():
        write_file(path, content, setting="folder")
    print(f"Wrote a project to {folder}. Edit config/config.yaml there, then run: famc run")
