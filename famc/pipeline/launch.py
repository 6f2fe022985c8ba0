"""The process of one run: it checks the config, and then becomes Snakemake. `runner` starts it, and follows it.

Its `Request` comes as one line of JSON. What it has to tell the runner goes among Snakemake's output, behind a `MARK`.
The libraries are imported late, so that the workers' template can load its own meanwhile.
"""

import fcntl
import json
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from famc.core.errors import FamcError, InputError, spare_repeated_warnings
from famc.pipeline.fingerprint import workflow_folder

if TYPE_CHECKING:
    from famc.study.resolve import Study

MARK = "\0famc "


@dataclass(frozen=True)
class Request:
    """The config is the `files`, then the `keys`, then the `settings` (KEY=VALUE). `width` is the terminal's."""

    arguments: list[str]  # Snakemake's
    files: list[str] = field(default_factory=list)
    keys: dict[str, Any] = field(default_factory=dict)
    settings: list[str] = field(default_factory=list)
    width: int = 80


def own_snakefile() -> Path:
    """For a folder that has none."""
    return workflow_folder() / "template/project.smk"


def planned(request: Request) -> tuple["Study", list[str]]:
    """The study, and Snakemake's arguments for it."""
    import yaml

    from famc.pipeline.codec import digest, provide
    from famc.study.config.reader import parse_overrides, read_configs
    from famc.study.resolve import load

    paths, overrides = list(map(Path, request.files)), request.keys | parse_overrides(request.settings)
    study = load(paths, overrides)
    # Snakemake can open this copy however the original was saved, and no edit can reach it during the run.
    text = yaml.safe_dump(read_configs(paths, overrides)[0], sort_keys=False)
    frozen = provide(study.output_dir / ".work" / "configs" / f"{digest(text)}.yaml", text.encode())
    # Snakemake's options that take several words would swallow a target that came after them.
    arguments = [*request.arguments, "--configfile", str(frozen)]
    if not any(each.startswith(("--cores", "-c", "--profile", "--jobs", "-j")) for each in request.arguments):
        arguments += ["--cores", "all"]
    if not Path("Snakefile").exists() and not any(each.startswith(("--snakefile", "-s")) for each in arguments):
        arguments += ["--snakefile", str(own_snakefile())]
    return study, arguments


def run_snakemake(arguments: list[str]) -> None:
    """In this process, which exits if Snakemake fails."""
    import snakemake.cli

    sys.argv[1:] = arguments
    try:
        snakemake.cli.main()
    except SystemExit as end:
        if end.code:
            raise


def _locked(output_dir: Path) -> BinaryIO:
    """Only one run at a time may write to an output folder, from whichever folder it is started."""
    from famc.pipeline.codec import provide

    lock = provide(output_dir / ".work" / "lock", b"").open("rb+")
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise FamcError(f"another run is writing to {output_dir}; wait for it, or give another output_dir") from None
    except OSError:  # Some network disks have no locks, and Snakemake's own must do.
        pass
    return lock


def _tell(**news: object) -> None:
    print(MARK + json.dumps(news), flush=True)


def _launch(request: Request) -> None:
    study, arguments = planned(request)
    if not any(each.startswith("--workflow-profile") for each in arguments) and not Path("profiles/default").is_dir():
        arguments += ["--workflow-profile", str(workflow_folder() / "profiles/default")]
    with _locked(study.output_dir):
        _tell(output_dir=str(study.output_dir))
        run_snakemake([*arguments, "--nocolor"])
        from famc.pipeline.headlines import headlines, whereabouts

        _tell(closing=[*whereabouts(study), *headlines(study, request.width)])


if __name__ == "__main__":
    spare_repeated_warnings()
    try:
        _launch(Request(**json.loads(sys.stdin.readline())))
    except FamcError as error:
        _tell(refusal=str(error), is_input=isinstance(error, InputError))
    except KeyboardInterrupt:
        sys.exit(1)
