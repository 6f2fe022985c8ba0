"""A scenario's impulse response under each deterministic model."""

from famc.cir.cautions import absorbing_warnings
from famc.cir.models import impulse_response
from famc.files.tables import read_table, stack, write_table
from famc.pipeline.building import build_release, stored_samples
from famc.pipeline.job import Job, run


def main(job: Job) -> None:
    settings = read_table(job.inputs[0])[1] | job.settings
    release = build_release(settings, stored_samples(job.output_dir))
    responses = {
        (receiver, model): impulse_response(*release, receiver=receiver, model=model, tolerance=settings["tolerance"])
        for receiver in settings["receivers"]
        for model in (settings["models"] if receiver == "absorbing" else ["exact"])
    }
    blocks = [
        {"receiver": receiver, "model": model, "time_s": each.times, "probability": each.probability}
        | {"density_per_s": each.density, "error": each.error}
        for (receiver, model), each in responses.items()
    ]
    write_table(job.outputs[0], stack(blocks), settings)
    for warning in absorbing_warnings(responses.get(("absorbing", "eda")), responses.get(("absorbing", "exact"))):
        job.say(f"warning: scenario {job.log.stem}: {warning}")


run(main)
