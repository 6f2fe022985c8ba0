"""From a link and its slots to what its detector receives."""

from famc.detection.reception import Reception
from famc.model.link import Link
from famc.model.slots import Slots
from famc.rates.measured import with_separate_samples


def reception_of(link: Link, slots: Slots) -> Reception:
    noise, background = sensor_and_background(link)
    reception = Reception(
        readings=slots.readings,
        emissions=(link.emission, *link.interfering_emissions),
        phase_step=link.phase_step,
        background=background,
        noise=noise,
        takes_ions=link.counter.accumulates,
    )
    return with_separate_samples(link, reception) if link.channel.pulse else reception


def sensor_and_background(link: Link) -> tuple[float, float]:
    """In one sample: the sensor's variance (counts²), and the mean stray count."""
    return float(link.sensor_noise * link.molecules) ** 2, link.background * link.readout.share_per_sample
