"""The keys of `plots` that make a figure fit for a paper."""

import re

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import famc
from famc.files.tables import from_rows, write_table
from famc.plots.fit import fit_figure
from famc.plots.layout import layout_figure
from famc.plots.style import save
from famc.report.figures import pictures
from famc.study.appearance import Appearance, width_in_inches
from famc.study.resolve import load
from tests.plots.legibility import alike_in_grey, faults
from tests.project import ROOT

OLD = ROOT / "tests/data/format_1"
BUDGETS = [f"{value} V^2*s/cm^2" for value in (0, 4, 9, 16)]
KICK = {"starts": ["0 s", "0.1 s"], "fields": ["30 V/cm", "0 V/cm"]}
BOTH = {"xi": BUDGETS, "receivers": ["absorbing", "passive"], "models": ["eda", "exact"]}
CROWDED = BOTH | {
    "beta": [0.5, 0.8],
    "waveforms": {"kick": KICK, "other": KICK},
    "methods": ["no_drift", "constant", "mrp", "optimal", "kick", "other"],
}
LONG = {"mrp": "Our Whole New Waveform, With Many Words", "xi": "The energy that one symbol may spend"}
BENCH = {
    "release_duration": ["0 s", "0.1 s", "0 s", "0 s", "0.1 s"],
    "clock_error": ["0 s", "0 s", "0.05 s", "0 s", "0.05 s"],
    "release_spread": [0, 0, 0, 0.1, 0.1],
    "together": [["release_duration", "clock_error", "release_spread"]],
}
BINDING_RATES = {"sink": None, "cell": 1e-4, "bead": 0}
COLUMN = Appearance(width=3.5, letters=True)


def texts(figure):
    return {text.get_text().replace("\n", " ") for text in figure.findobj(mpl.text.Text)}


def ticks(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def assert_fits_a_column(figure):
    assert figure.get_figwidth() == 3.5
    assert figure.get_figheight() <= 9
    assert faults(figure) == []
    assert alike_in_grey(figure) == []


@pytest.mark.parametrize("figure", ["performance", "waveforms", "optimal"])
def test_a_crowded_sweep_can_be_read_in_a_column_and_in_grey(made_up, figure):
    _, results = made_up(**CROWDED, plots={"width": "column", "letters": True, "labels": LONG})
    assert_fits_a_column(results.plot("s", figure=figure))


def test_limits_and_a_heat_map_can_be_read_in_a_column(made_up):
    sweep = {"xi": BUDGETS, "symbol_duration": ["1 s", "4 s"], "find": {"smallest": "symbol_duration", "bep": 1e-6}}
    answer = {"status": "found", "symbol_duration_s": 2.0, "bit_rate_per_s": 0.5}
    _, results = made_up(answer=lambda *_: answer, **sweep, methods=["constant", "mrp"], plots={"width": "column"})
    assert_fits_a_column(results.plot("s", figure="limits"))
    assert_fits_a_column(results.plot("s", kind="heat_map", y="bep"))


def test_a_scenario_a_layout_and_a_recording_can_be_read_in_a_column():
    assert_fits_a_column(famc.Results(OLD).plot("one", width="column", letters=True))

    body = {"x": 0, "y": 3e-5, "z": 0, "radius": 5e-6}
    bodies = {
        name: body | {"x": 2e-5 * i, "binding_rate": rate} for i, (name, rate) in enumerate(BINDING_RATES.items())
    }
    assert_fits_a_column(layout_figure({"channel": {"distance": 3e-5, "rx_radius": 1e-5, "bodies": bodies}}, COLUMN))

    times = np.linspace(0, 100, 2000)
    curve = {"time_s": times, "measured": np.sin(times) + 0.1 * np.cos(9 * times), "fitted": np.sin(times)}
    bits = np.arange(100.0) % 2
    decided = dict.fromkeys(["sequence", "fixed_threshold", "decision_feedback"], np.where(times[:100] < 0.2, 1, bits))
    symbols = {"release_time_s": np.arange(100.0), "bit": bits, **decided}
    assert_fits_a_column(fit_figure(curve, symbols, "Conductivity (mS/cm)", COLUMN))


def test_the_figures_of_a_bench_can_be_read_in_a_column(tmp_path):
    designs = [
        {"receiver": receiver, "method": method, "xi_v2_s_per_m2": 1e4 * budget, "log10_bep": -budget - len(method)}
        for receiver in ("absorbing", "passive")
        for method in ("constant", "mrp", "optimal", "kick")
        for budget in (1.0, 4.0)
    ]
    offsets = [("none", 0.0), ("timing", -0.02), ("timing", 0.02), ("flow", -0.05), ("flow", 0.05)]
    quantiles = {"log10_bep_p05": -12.0, "log10_bep_median": -8.0, "log10_bep_p95": -3.0}
    parts = {
        "fragility": [{"quantity": quantity, "offset": offset} for quantity, offset in offsets],
        "uncertainty": [quantiles],
        "uncertainty_ranking": [{"quantity": "sensor_noise", "source": "fit", "log10_factor": 2.0}],
        "summary": [{"within_limits": False}],
        "waveforms": [{"start_s": 0.0, "end_s": 2.0, "field_v_per_m": 100.0, "voltage_v": 1.0}],
    }
    electrodes = {"gap": 1e-3, "capacitance": 50, "max_charge": 30}
    parameters = {"receivers": ["absorbing", "passive"], "methods": ["mrp"], "electrodes": electrodes}
    for name, results in parts.items():
        rows = [design | result for design in designs for result in results]
        types = {column: type(value) for column, value in rows[0].items()}
        write_table(tmp_path / f"sweeps/s/{name}.parquet", types, [from_rows(rows, types)], parameters)
    for kind in ("fragility", "uncertainty", "electrodes"):
        figure = famc.Results(tmp_path).plot("s", figure=kind, width="column", labels={"mrp": "Ours"}, page=2)
        assert_fits_a_column(figure)
        assert "Ours" in texts(figure)
        assert {word for text in texts(figure) for word in re.findall(r"(\w+) receiver", text)} == {"Passive"}


def test_a_fit_takes_its_look_from_its_config_and_records_none_of_it():
    fit = {"data": {"path": str(ROOT / "config/examples/pulse.csv")}, "shape": "free"}
    plots = {"width": "page", "labels": {"signal": "Level", "measured": "Data"}, "footer": False}
    plain, own = load([], {"fits": {"plain": fit, "own": fit | {"plots": plots}}}).fits.values()
    assert plain.parameters == own.parameters
    curve = dict.fromkeys(["time_s", "measured", "fitted"], np.arange(5.0))
    figure = fit_figure(curve, None, "Signal", own.appearance)
    assert (figure.get_figwidth(), figure.get_supxlabel()) == (7.16, "")
    assert {"Level", "Data", "Fitted"} <= texts(figure)


def test_the_checks_of_legibility_can_fail():
    figure = Figure(figsize=(3.5, 2))
    axes = figure.subplots()
    axes.plot([0, 1], color="#0072B2", label="A label that is far too long for a legend in a figure of this width")
    axes.plot([1, 0], color="#777777", label="Another")
    axes.legend(loc="upper left")
    axes.text(0.5, 0.1, "Tiny", fontsize=6)
    axes.text(0.5, 0.1, "On top of it")
    kinds = {fault.partition(":")[0] for fault in faults(figure)}
    assert kinds == {"small", "cut off", "overprinted", "misplaced legend"}
    assert alike_in_grey(figure) != []


def test_a_narrow_figure_gets_more_pages_and_leaves_out_no_more(made_up):
    sweep = BOTH | {"channel": {"distance": ["20 um", "30 um", "40 um"]}, "memory": [1, 2]}

    def planned(plots):
        figures = made_up(**sweep, plots=plots)[0].drawings["sweeps"]["s"].figures
        pages = [figure.page for figure in figures if figure.kind == "performance"]
        panels = [(panel.receiver, *panel.at.values()) for page in pages for panel in page.panels]
        return panels, max(page.across for page in pages), {figure.stem for figure in figures}

    wide, wide_across, wide_stems = planned({"width": "page"})
    narrow, narrow_across, narrow_stems = planned({"width": "column"})
    assert (narrow, wide_across, narrow_across) == (wide, 2, 1)
    assert "s_waveforms_2" in narrow_stems - wide_stems


@pytest.mark.parametrize(
    ("width", "inches"),
    [("column", 3.5), (" Page", 7.16), ("88.9 mm", 3.5), ("3.25in", 3.25), ("252.945 pt", 3.5), ("12.7 cm", 5), (4, 4)],
)
def test_a_width_is_a_name_or_a_length(width, inches):
    assert width_in_inches(width) == pytest.approx(inches, rel=1e-12)


def test_own_labels_replace_famcs_and_stay_text(made_up):
    labels = {"mrp": "ours at $5 or $6", "eda": "Theirs", "xi": "Energy", "bep": "BER", "passive": "Transparent"}
    _, results = made_up(**BOTH, plots={"labels": labels})
    shown = texts(results.plot("s", y="bep", labels={"bep": "Errors"}))
    assert {r"ours at \$5 or \$6", "Theirs", "Energy (V²·s/cm²)", "Errors", "Transparent, $N$ = 1000"} <= shown
    assert not {"MHP", "MSP", "The paper's model", "BER"} & shown
    assert {r"ours at \$5 or \$6", "Theirs"} <= texts(results.plot("s", figure="waveforms"))


def test_only_the_chosen_models_are_drawn(made_up):
    def powers(figure):
        return [[np.log10(line.get_ydata()[0]) for line in axes.lines] for axes in figure.axes]

    _, results = made_up(**BOTH, plots={"models": ["exact"]})
    assert powers(results.plot("s", y="bep")) == [[-1], [-1]]
    assert powers(results.plot("s", y="bep", models=["eda", "exact"])) == [[-1, -3], [-1, -3]]
    assert powers(results.plot("s", y="bep", models="eda", receiver="absorbing")) == [[-3]]
    assert "EDA (the paper)" not in texts(results.plot("s", figure="waveforms"))
    old = famc.Results(OLD)
    assert "EDA (the paper)" in texts(old.plot("one")) - texts(old.plot("one", models=["exact"]))

    plan, _ = made_up(**BOTH, memory=[1, 2], plots={"models": ["exact"], "kind": "heat_map"})
    assert {panel.model for panel in plan.drawings["sweeps"]["s"].figures[0].page.panels} == {"exact"}


def test_letters_follow_the_order_of_reading(made_up):
    figure = made_up(**BOTH, plots={"letters": True})[1].plot("s", title="Mine")
    in_order = sorted(figure.axes, key=lambda axes: (-axes.get_position().y0, axes.get_position().x0))
    assert [axes.get_title(loc="left") for axes in in_order] == [
        "(a) Mine",
        "(b) Passive receiver, $N$ = 1000",
        "(c)",
        "(d)",
    ]
    assert [axes.get_title(loc="left") for axes in famc.Results(OLD).plot("one", letters=True).axes].count("") == 3


def test_a_footer_that_is_left_out_stays_in_the_files_metadata_and_in_the_report(made_up, tmp_path):
    _, results = made_up(xi=BUDGETS, plots={"footer": False, "y": "bep"})
    figure = results.plot("s")
    assert figure.get_supxlabel() == ""
    save(figure, [tmp_path / "figures/s_performance.png"])
    footer = Image.open(tmp_path / "figures/s_performance.png").info["Description"]
    assert footer.startswith("T_b = 2 s, β = 0.8, N = 100. Detector:")
    assert footer in next(pictures(tmp_path / "sweeps/s")).caption
    assert "Detector" in results.plot("s", footer=True).get_supxlabel()


def test_an_object_takes_the_same_choices():
    figure = famc.plot(famc.Waveform([0, 1], [100]), width="page", footer=False, letters=True)
    assert (figure.get_figwidth(), figure.get_supxlabel(), figure.axes[0].get_title(loc="left")) == (7.16, "", "(a)")


def test_a_configs_width_does_not_reach_a_users_axes(made_up):
    _, results = made_up(xi=BUDGETS, plots={"width": "column", "letters": True})
    ax = Figure(figsize=(6, 4)).subplots()
    assert (results.plot("s", ax=ax).get_figwidth(), ax.get_title(loc="left")) == (6, "")
    with pytest.raises(famc.InputError, match="width is for a figure that famc lays out"):
        results.plot("s", ax=ax, width="page")


MISTAKES = [
    ({"width": "1e400 in"}, "must be column, page, or a length from 3 to 14 in"),
    ({"width": "3.5"}, "must be column, page, or a length from 3 to 14 in"),
    ({"width": "89 um"}, "must be column, page, or a length"),
    ({"labels": {"mpr": "Ours"}}, "has 'mpr', and nothing here has that name; did you mean 'mrp'?"),
    ({"labels": {"mrp": "x" * 41}}, "of up to 40 characters"),
    ({"models": ["eda"]}, "must be one of exact"),
]


@pytest.mark.parametrize(("plots", "message"), MISTAKES, ids=str)
def test_a_bad_key_is_refused_in_every_kind_of_section_and_in_python(plots, message):
    fit = {"data": {"path": str(ROOT / "config/examples/pulse.csv")}, "shape": "free"}
    sweep = {"xi": BUDGETS[1]}
    config = {"scenarios": {"a": {"plots": plots}}, "sweeps": {"b": sweep | {"plots": plots}}}
    with pytest.raises(famc.InputError) as refusal:
        load([], config | {"fits": {"c": fit | {"plots": plots}}})
    [key] = plots
    for section in ("scenarios.a", "sweeps.b", "fits.c"):
        assert re.search(rf"{section}\.plots\.{key}: .*{re.escape(message)}", str(refusal.value))
    with pytest.raises(famc.InputError, match=re.escape(message)):
        Appearance().with_choices(plots, {"models": ["exact"]})


@pytest.mark.parametrize("width", [None, "column"])
def test_every_case_of_a_bench_is_named(made_up, width):
    axis = made_up(**BENCH)[1].plot("s", width=width).axes[-1].xaxis
    assert ticks(axis) == ["0\n0\n0", "0\n0\n0.1", "0\n0.05\n0", "0.1\n0\n0", "0.1\n0.05\n0.1"]
    assert axis.get_label_text() == r"From the top: $T_\mathrm{rel}$ (s), δ (s), $c_v$"


def test_many_cases_are_turned_so_that_each_is_named(made_up):
    cases = {"clock_error": [f"0.0{i % 4}25 s" for i in range(16)], "release_spread": [i // 4 / 8 for i in range(16)]}
    figure = made_up(**cases, together=[list(cases)])[1].plot("s", y="bep", width="column")
    assert len(set(ticks(figure.axes[0].xaxis))) == 16
    assert faults(figure) == []


def test_a_field_of_zero_gets_no_panel(made_up):
    figure = made_up(methods="no_drift")[1].plot("s", figure="waveforms")
    assert [axes.get_ylabel() for axes in figure.axes] == ["Hitting density (1/s)", "Absorbed share"]
    figure = made_up(xi=BUDGETS[:3], methods="optimal")[1].plot("s", figure="optimal")
    assert [axes.get_title() for axes in figure.axes] == ["ξ = 4 V²·s/cm²", "ξ = 9 V²·s/cm²"]


def test_huge_counts_are_powers_of_ten_and_micro_has_one_spelling(made_up):
    sweep = {"molecules": [10**18, 2 * 10**18], "channel": {"distance": ["20 um", "30 μm"]}}
    figure = made_up(**sweep, sensor_noise=0.01)[1].plot("s", x="molecules", y="bep")
    figure.draw_without_rendering()
    assert {"$10^{18}$", r"$2{\times}10^{18}$", "MHP ($d$ = 20 µm)", "MHP ($d$ = 30 µm)"} <= texts(figure)
    assert [text for text in texts(figure) if re.search(r"\d{7}|\de\d|\bum\b", text)] == []
