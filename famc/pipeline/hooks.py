"""The two ends of a run: check that it can start; tidy up, and say where its results are."""

import shlex
import sys
from pathlib import Path

from famc.pipeline.plan import STAGES, Plan


def start(on_cluster: bool) -> None:
    if on_cluster and shlex.quote(sys.executable) != sys.executable:
        sys.exit(
            f"famc: Snakemake does not quote the path of Python in cluster jobs, so {sys.executable!r} would fail "
            "there; install famc under a path without spaces or special characters"
        )


def finish(plan: Plan, targets: dict[str, list[str]]) -> None:
    root, wanted = plan.output_dir, {Path(path) for paths in targets.values() for path in paths}
    for stage in STAGES:
        for listing in root.glob(f".work/{stage}/*/*.json"):  # of batches that a dry run planned
            if listing.name != "code.json" and not listing.with_suffix(".parquet").exists():
                listing.unlink(missing_ok=True)

    lines = [f"famc: the results are in {root.absolute()}"]
    main = {"findings.md": "the paper's claims, tested", "figures": "each as PDF and PNG"}
    main |= {
        f"sweeps/{name}/summary.csv": "slot probabilities and BEP, also as Parquet" for name in list(plan.sweeps)[:8]
    }
    main |= {"scenarios": "drift, impulse response and particle tables"}
    present = {str(root / name): text for name, text in main.items() if (root / name).exists()}
    lines += [f"  {path:<{max(map(len, present))}}  {text}" for path, text in present.items()]
    found = {
        path
        for pattern in ("scenarios/*/*", "sweeps/*/*", "figures/*", "validity.parquet")
        for path in root.glob(pattern)
    }
    if others := sorted(path for path in found - wanted if not path.name.startswith(".")):
        lines.append(f"  Left from other configs, and not updated: {len(others)} files, such as {others[0]}")
    print("\n".join(lines), file=sys.stderr)
