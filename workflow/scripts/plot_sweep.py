"""All figures of a sweep: its performance, its waveforms, and whatever else it asks for."""

from matplotlib.figure import Figure

from famc.pipeline.drawings import Drawing, Drawings
from famc.pipeline.job import Job, run
from famc.plots.fragility import fragility_figure
from famc.plots.labels import Units
from famc.plots.layout import layout_figure
from famc.plots.limits import limits_figure
from famc.plots.performance import performance_figure
from famc.plots.style import save
from famc.plots.uncertainty import uncertainty_figure
from famc.plots.waveforms import electrodes_figure, optimal_figure, waveforms_figure


def draw(job: Job, drawing: Drawing) -> Figure:
    settings: Drawings = job.settings
    units = Units(settings.units)
    tables = job.tables
    match drawing.kind:
        case "performance" if drawing.page:
            return performance_figure(drawing.page, tables["summary"], tables.get("bitstream"), units)
        case "waveforms":
            return waveforms_figure(tables["waveforms"], tables["responses"], units)
        case "electrodes":
            return electrodes_figure(tables["waveforms"], units)
        case "optimal":
            return optimal_figure(tables["waveforms"], units)
        case "limits" if drawing.page:
            return limits_figure(drawing.page, tables["limits"], units)
        case "fragility":
            return fragility_figure(tables["fragility"], units)
        case "uncertainty":
            return uncertainty_figure(tables["uncertainty"], tables["uncertainty_ranking"], units)
        case "layout":
            return layout_figure(settings.layout, units)
    raise ValueError(f"a sweep has no figure of the kind {drawing.kind}")


def main(job: Job) -> None:
    for drawing in job.settings.figures:
        save(draw(job, drawing), [path for path in job.outputs if path.stem == drawing.stem])


run(main)
