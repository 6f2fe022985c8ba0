"""The `famc` command."""

import argparse
import json
import sys
from pathlib import Path

from famc import __version__
from famc.core.errors import FamcError


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="famc", description="Field-assisted molecular communication.")
    parser.add_argument("--version", action="version", version=f"famc {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("check", help="validate a config, and estimate its run").add_argument("config", type=Path)
    commands.add_parser("init", help="start a project in a folder").add_argument("folder", type=Path)
    commands.add_parser("compile", help="compile the numerical kernels now, and not in the first run")
    options = parser.parse_args(arguments)
    try:
        if options.command == "check":
            check(options.config)
        elif options.command == "init":
            init(options.folder)
        else:
            from famc.precompile import compile_kernels

            compile_kernels()
    except FamcError as error:
        sys.exit(f"famc: {error}")


def check(path: Path) -> None:
    from famc.pipeline.overview import overview
    from famc.study.resolve import load

    settings = load([path])
    for warning in settings.warnings:
        print(f"famc: warning: {warning}", file=sys.stderr)
    print(f"{path} is valid.", *overview(settings), sep="\n")


def init(folder: Path) -> None:
    from famc.files.atomic import write_file
    from famc.pipeline.entry import workflow_folder
    from famc.study.reference import json_schema

    source = workflow_folder()
    copies = {"Snakefile": "template/project.smk", "config/config.yaml": "template/config.yaml"}
    copies |= {f"profiles/{name}/config.yaml": f"profiles/{name}/config.yaml" for name in ("default", "slurm")}
    files = {folder / name: (source / origin).read_bytes() for name, origin in copies.items()}
    files[folder / "config/schema.json"] = json.dumps(json_schema(), indent=1).encode()
    if taken := [str(path) for path in files if path.is_symlink() or path.exists()]:
        raise FamcError(f"{', '.join(taken)} would be overwritten, so nothing was written; choose another folder")
    for path, content in files.items():
        write_file(path, content, setting="folder")
    print(f"Wrote a project to {folder}. Edit config/config.yaml there, then run: snakemake --cores all")
