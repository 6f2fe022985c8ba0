"""The Snakemake command line for a run: its config, its Snakefile and its profile."""

import hashlib
import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from famc.files.atomic import write_file
from famc.pipeline.fingerprint import workflow_folder
from famc.study.config.reader import read_configs
from famc.study.resolve import Study, load

SNAKEMAKE = (sys.executable, "-P", "-m", "snakemake")
_SETS_CORES = ("--cores", "-c", "--jobs", "-j", "--profile")
# Only a Snakefile that hands `workflow` to famc.workflow_config sees the command line's config.
_TAKES_COMMAND_LINE = re.compile(r"workflow_config\(.*?,\s*(workflow\s*=\s*)?workflow\s*,?\s*\)", re.DOTALL)
_USES_FAMC = re.compile(r"workflow_config\(|workflow_file\(|famc\.smk")


def own_snakefile() -> Path:
    return workflow_folder() / "template/project.smk"


def choose_snakefile(project: Path, *, has_own_config: bool) -> Path:
    """The Snakefile in the folder `project` if it would run the config that was asked for, and otherwise famc's."""
    snakefile = project / "Snakefile"
    text = snakefile.read_text(encoding="utf-8", errors="replace") if snakefile.is_file() else ""
    needed = _TAKES_COMMAND_LINE if has_own_config else _USES_FAMC
    return snakefile if needed.search(text) else own_snakefile()


def load_and_freeze(paths: Sequence[Path], overrides: Mapping[str, Any]) -> tuple[Study, Path]:
    """The study, and a copy of its config. Snakemake can open that however the original was saved or is edited."""
    study = load(paths, overrides)
    keys, _ = read_configs(paths, dict(overrides))
    text = yaml.safe_dump(keys, sort_keys=False).encode()
    frozen = study.output_dir / ".work" / "configs" / f"{hashlib.sha256(text).hexdigest()[:20]}.yaml"
    write_file(frozen, text)
    return study, frozen.absolute()


def snakemake_command(arguments: Sequence[str], snakefile: Path, config: Path) -> list[str]:
    """The user's `arguments` come first, since an option that takes several words would swallow a target."""
    command = [*SNAKEMAKE, *arguments, "--snakefile", str(snakefile), "--configfile", str(config)]
    if not any(argument.startswith(_SETS_CORES) for argument in arguments):
        command += ["--cores", "all"]
    if not any(argument.startswith("--workflow-profile") for argument in arguments):
        command += ["--workflow-profile", str(_default_profile(snakefile))]
    return command


def unlock_command(arguments: Sequence[str]) -> list[str]:
    """For a folder without a config. Snakemake's lock belongs to the folder, so a workflow of no rules removes it."""
    return [*SNAKEMAKE, *arguments, "--snakefile", str(workflow_folder() / "template/unlock.smk")]


def _default_profile(snakefile: Path) -> Path:
    """A project's own, which `famc init` writes beside the Snakefile, and otherwise famc's."""
    beside = snakefile.parent / "profiles/default"
    return beside if beside.is_dir() else workflow_folder() / "profiles/default"
