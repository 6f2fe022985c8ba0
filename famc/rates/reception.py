"""From a link and its slots to what its detector receives."""

from famc.detection.reception import Reception
from famc.model.link import Link
from famc.model.slots import Slots


def reception_of(link: Link, slots: Slots) -> Reception:
    noise, background = sensor_and_background(link)
    return Reception(
        readings=slots.readings,
        emissions=(link.emission, *link.interfering_emissions),
        phase_step=link.phase_step,
        background=background,
        noise=noise,
        takes_ions=link.counter.accumulates,
    )


def sensor_and_background(link: Link) -> tuple[float, float]:
    """In one sample: the sensor's variance (counts²), and the mean stray count."""
    return float(link.sensor_noise * link.molecules) ** 2, link.background * link.readout.share_per_sample
