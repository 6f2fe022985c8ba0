"""What a detector receives of a measured pulse, which has no ions of its own."""

from dataclasses import replace

from famc.detection.reception import Reception
from famc.model.link import Link
from famc.model.pulse_link import require_no_counting_noise


def with_separate_samples(link: Link, reception: Reception) -> Reception:
    """The `reception` of a link on a measured pulse, with ions of its own for each sample.

    Without paths, a detector takes an ion to show in one sample at most, so a release's shares must add up to at most
    1. A pulse's shares may each be 1. K times the molecules at 1/K of the shares give every sample its true mean,
    and the noise of counting them plays no part.
    """
    require_no_counting_noise(link)
    samples = link.samples
    if samples == 1:
        return reception
    taps = [replace(taps, shares=taps.shares / samples, error=taps.error / samples) for taps in reception.taps]
    emissions = [replace(emission, molecules=emission.molecules * samples) for emission in reception.emissions]
    return replace(reception, readings=reception.readings.with_taps(taps), emissions=tuple(emissions))
