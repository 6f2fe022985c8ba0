"""What a Snakefile needs to run the workflow."""

import hashlib
import json
import os
import sys
from pathlib import Path
from typing import Any

from famc.core.errors import FamcError
from famc.files.atomic import write_file
from famc.pipeline.fingerprint import workflow_folder
from famc.study.config.reader import from_command_line, read_configs
from famc.study.resolve import load


def workflow_file() -> str:
    """The path of famc's rules, for Snakemake's `include` or `module`.

    >>> import famc, pathlib
    >>> pathlib.Path(famc.workflow_file()).name
    'famc.smk'
    """
    return str(workflow_folder() / "famc.smk")


def workflow_config(path: str | Path, workflow: Any = None) -> dict[str, Any]:
    """The config in the file at `path`, for the rules of `workflow_file`.

    Given a Snakefile's `workflow`, any `--configfile` replaces `path`, and `--config` overrides its keys.
    A cluster's jobs get the config as it was when their run started.

    >>> import famc, pathlib
    >>> _ = pathlib.Path("study.yaml").write_text("sweeps: {energy: {xi: 25 V^2*s/cm^2}}")
    >>> list(famc.workflow_config("study.yaml")["sweeps"])
    ['energy']
    """
    paths = [Path(path)]
    overrides = {}
    if workflow is not None:
        paths = [Path(name) for name in workflow.overwrite_configfiles or paths]
        overrides = from_command_line(dict(workflow.config_settings.config))

    # Each node reads the Snakefile again. It inherits this variable, which names the run's copy of the config.
    variable = "FAMC_CONFIG_" + _digest("\n".join(str(source.resolve()) for source in paths))
    if _is_spawned_job() and variable in os.environ:
        return json.loads(Path(os.environ[variable]).read_bytes())
    try:
        keys, mistakes = read_configs(paths, overrides)
        if mistakes:
            load(paths, overrides)  # raises them, together with all the others
        os.environ[variable] = str(_keep_copy(keys))
    except FamcError as error:
        sys.exit(f"famc: {error}")
    return keys


def _is_spawned_job() -> bool:
    """Snakemake gives `--mode` to each copy of itself that it starts for a job."""
    return "--mode" in sys.argv


def _keep_copy(keys: dict[str, Any]) -> Path:
    """In Snakemake's own folder, which the nodes share. It is named after its content, so no later run changes it."""
    text = json.dumps(keys, default=str)
    copy = Path(".snakemake/famc", f"config-{_digest(text)}.json").absolute()
    if not copy.exists():
        write_file(copy, text.encode(), setting="working directory")
    return copy


def _digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:16]
