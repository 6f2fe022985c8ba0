"""The link whose channel is a measured pulse."""

from typing import Any

from famc.core.errors import InputError, require_kind
from famc.model.channel import Channel
from famc.model.link import Link
from famc.model.measured import MeasuredPulse
from famc.model.parts import COUNTLESS
from famc.model.receivers import PASSIVE

_LEAST_NOISE_RATIO = 1e4  # of the sensor's variance to that of counting, at which the latter plays no part
_PLENTY = COUNTLESS // 1000  # molecules, whose counting noise is 3e-8 of the pulse's height


def pulse_link(pulse: MeasuredPulse, **settings: Any) -> Link:
    """A link whose receiver samples a measured `pulse`. It takes any argument of `Link` that needs no geometry.

    `sensor_noise` is a share of the pulse's height. Unless they are given, `molecules` is 1e18, so that counting adds
    no noise, and a single sample is taken at the pulse's peak.

    >>> import famc
    >>> pulse = famc.MeasuredPulse([0, 1, 3], [0, 2, 0])
    >>> link = famc.pulse_link(pulse, symbol_duration=1, sensor_noise=0.2)
    >>> slots = famc.slot_probabilities(link, None)
    >>> slots.probabilities.tolist()
    [1.0, 0.5, 0.0]
    >>> f"{famc.error_rates(link, slots).bep:.4f}"
    '0.0062'
    """
    require_kind("pulse", pulse, MeasuredPulse)
    if "channel" in settings:
        raise InputError("the measured pulse is the link's channel; leave out channel")
    if "symbol_duration" not in settings:
        raise InputError("a link on a measured pulse needs its symbol_duration; give it in s")
    if not settings.keys() & {"sensor_noise", "molecules"}:
        raise InputError("a link on a measured pulse needs its sensor_noise; give it as a share of the pulse's height")
    defaults: dict[str, Any] = {"receiver": PASSIVE.name, "flow": None, "molecules": COUNTLESS}
    if settings.get("samples", 1) == 1:
        defaults["sampling_time"] = pulse.peak_time or pulse.duration / 1e6  # No sample comes with the release itself.
    return Link(channel=Channel(pulse=pulse), **defaults | settings)


def require_no_counting_noise(link: Link) -> None:
    """Refuse several samples or a lag on a measured pulse, unless the sensor's noise is all that matters.

    Both see one ion more than once. A pulse gives the mean of each reading, but not how its ions come and go, on which
    the noise of counting them depends. At worst all samples hold the same ions, and that variance is `samples` times
    the molecules.
    """
    if link.channel.pulse is None or not (link.samples > 1 or link.sensor_lag):
        return
    noise_ratio = link.sensor_noise**2 * link.molecules / link.samples
    if link.molecules < _PLENTY and noise_ratio < _LEAST_NOISE_RATIO:
        feature = "several samples" if link.samples > 1 else "a sensor_lag"
        raise InputError(
            f"with {feature}, the noise of counting {link.molecules:,} molecules depends on their paths, which a "
            "measured pulse does not give; leave out molecules and give sensor_noise, or take one sample and no lag"
        )
