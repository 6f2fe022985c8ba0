import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import QuadMesh

from famc.plots.performance import performance_figure
from famc.plots.style import Units, save

UNITS = Units({"time": "ms"})


def summary(xi=1, periods=1, betas=1, molecules=1):
    rows = []
    for budget, period, count in itertools.product(*(range(1, size + 1) for size in (xi, periods, molecules))):
        designs = [("absorbing", "mrp", beta / 10, model) for beta in range(1, betas + 1) for model in ("eda", "exact")]
        for receiver, method, beta, model in [
            *designs,
            ("absorbing", "constant", np.nan, "exact"),
            ("passive", "mrp", np.nan, "exact"),
        ]:
            rows.append(
                {"receiver": receiver, "method": method, "beta": beta, "model": model, "molecules": count}
                | {
                    "xi_v2_s_per_m2": 1e4 * budget,
                    "symbol_duration_s": period,
                    "signal_to_isi": budget / 10 + period / 100,
                }
                | {
                    "log10_bep_exact": -400.0 * budget,
                    "log10_bep_gaussian": -500.0 * budget,
                    "bep_exact_low": 0,
                    "bep_exact_high": 0,
                }
            )
    return pd.DataFrame(rows)


def maps(figure):
    return [mesh for axes in figure.axes if axes.get_title() for mesh in axes.collections if isinstance(mesh, QuadMesh)]


@pytest.mark.parametrize(
    ("grid", "label", "heat"),
    [
        ({}, "", False),
        ({"xi": 5, "betas": 2}, "Energy budget, ξ (V²·s/cm²)", False),
        ({"periods": 5, "xi": 2}, "Symbol duration, $T_b$ (ms)", False),
        ({"betas": 5}, "Start of the second phase, β", False),
        ({"molecules": 5}, "Molecules per release, $N$", False),
        ({"xi": 4, "betas": 4}, "ξ (V²·s/cm²)", True),
        ({"xi": 5, "periods": 5, "betas": 4, "molecules": 2}, "ξ (V²·s/cm²)", True),
    ],
    ids=str,
)
def test_the_figure_follows_the_grid(grid, label, heat):
    figure = performance_figure(summary(**grid), None, UNITS)
    assert {axes.get_xlabel() for axes in figure.axes} | {""} == {label, ""}
    assert bool(maps(figure)) == heat


def test_values_stand_where_they_belong_in_the_users_units():
    curve = performance_figure(summary(periods=4), None, UNITS).axes[0].lines[0]
    np.testing.assert_allclose(curve.get_xydata(), [[1000, 0.11], [2000, 0.12], [3000, 0.13], [4000, 0.14]])
    cells = maps(performance_figure(summary(xi=5, periods=4), None, UNITS))[0].get_array()
    np.testing.assert_allclose(cells, np.add.outer(np.arange(1, 5) / 100, np.arange(1, 6) / 10))


def test_a_pdf_is_the_same_every_time_and_has_no_type_3_fonts(tmp_path):
    for name in ("first.pdf", "second.pdf"):
        save(performance_figure(summary(molecules=4), None, UNITS), [tmp_path / name])
    assert (tmp_path / "first.pdf").read_bytes() == (tmp_path / "second.pdf").read_bytes()
    assert b"/Type3" not in (tmp_path / "first.pdf").read_bytes()
