"""How far a bench is taken to be off, in a table of a design's fragility."""

from dataclasses import dataclass

from famc.core.dimensions import TIME
from famc.model.settings import check_settings, setting


# fmt: off
@dataclass(frozen=True, kw_only=True)
class Offsets:
    """Each is tried alone, up and down. `timing` is in s, and the others are shares. A zero leaves one out."""

    timing: float | None = setting(
        None, "Timing", "Δt", "How early or late the receiver reads. The default is 1% of T_b.", TIME, at_least=0,
    )
    field_gain: float = setting(0.05, "Field gain", "gain", "A share of the field.", at_least=0, below=1)
    distance: float = setting(0.05, "Distance", "$d$", "A share of the distance.", at_least=0, below=1)
    diffusion: float = setting(0.05, "Diffusion", "$D$", "A share of the diffusion coefficient.", at_least=0, below=1)
    flow: float = setting(0.05, "Flow", "flow", "A share of the flow.", at_least=0, below=1)
    # fmt: on

    def __post_init__(self) -> None:
        check_settings(self)
