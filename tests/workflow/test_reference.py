"""Whole runs against values from independent prototypes."""

import numpy as np
import pandas as pd
import pytest
import yaml

from tests.project import ROOT, Project

SETS = sorted((ROOT / "tests/data/reference").iterdir())
NOT_KEYS = ["table", "column", "value", "tolerance", "source"]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """All the sets as one study, so that they share jobs."""
    config = {"scenarios": {}, "sweeps": {}}
    for folder in SETS:
        own = yaml.safe_load((folder / "config.yaml").read_text())
        assert own.keys() <= config.keys()
        for kind, sections in own.items():
            config[kind] |= {f"{folder.name}.{name}": keys for name, keys in sections.items()}
    project = Project(tmp_path_factory.mktemp("reference")).configure(config)
    project.run("cir", "montecarlo", "bep", "limits")
    return project


@pytest.mark.parametrize("folder", SETS, ids=lambda folder: folder.name)
@pytest.mark.slow
def test_the_reference_values(project, folder):
    cases = pd.read_csv(folder / "expected.csv")
    assert len(cases) >= 5
    for name, group in cases.groupby("table"):
        table = pd.read_parquet(project.results / f"{name.replace('/', f'/{folder.name}.', 1)}.parquet")
        for _, case in group.iterrows():
            rows = table
            for key, value in case.drop(NOT_KEYS).dropna().items():
                rows = rows[rows[key] == value if isinstance(value, str) else np.isclose(rows[key], value, atol=0)]
            assert rows[case.column].tolist() == [pytest.approx(case.value, abs=case.tolerance, rel=0)], case
