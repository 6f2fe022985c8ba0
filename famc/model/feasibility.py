"""Whether real electrodes could play a field, in the words that the check, the findings and an export share."""

from famc.model.circuit import ScreenedField
from famc.model.waveform import SALINE_CONDUCTIVITY

# The most that a material holds in short pulses, in C/m². These are second-hand, after Merrill (2005) and Cogan (2008).
_PLATINUM = 1.5
_IRIDIUM_OXIDE = 50.0
_NOTABLE_WARMING = 0.1  # K


def spell_charge(charge: float) -> str:
    """A charge per area, given in C/m²."""
    return f"{float(f'{charge / 10:.3g}'):g} mC/cm²"


def saline_caution(charge: float, warming: float, *, at_most: bool = False) -> str | None:
    """Of a field that passes this range of `charge` (C/m²) in saline. None if platinum could hold it.

    `warming` is in K. An electrode that swings evenly about zero holds half of the range. `at_most` says that the
    figures are bounds.
    """
    held = charge / 2
    if held <= _PLATINUM:
        return None
    bound = "up to " if at_most else ""
    heat = f", and warms it by {bound}{warming:.2g} K" if warming >= _NOTABLE_WARMING else ""
    verdict = "Common electrodes could not play that" if held > _IRIDIUM_OXIDE else "That needs coated electrodes"
    return (
        f"No electrodes are stated. In saline of {SALINE_CONDUCTIVITY} S/m the field passes {bound}"
        f"{spell_charge(charge)} in a symbol{heat}. {verdict}: platinum holds at most {spell_charge(_PLATINUM)}, and "
        f"iridium oxide {spell_charge(_IRIDIUM_OXIDE)}. State `electrodes` to design a field that can be made."
    )


def charge_excess(charge: float, limit: float) -> str:
    """Both are in C/m²."""
    return f"charges the electrodes to {spell_charge(charge)}, where max_charge is {spell_charge(limit)}"


def heat_excess(warming: float, limit: float) -> str:
    """Both are in K."""
    return f"warms the liquid by {warming:.3g} K a symbol, where max_heating is {limit:.3g} K"


def excess_of(field: ScreenedField) -> str:
    """What a field does beyond its electrodes' limits, to follow "it". Empty if it keeps them."""
    electrodes = field.electrodes
    phrases = {
        "max_charge": charge_excess(field.electrode_charge, electrodes.max_charge or 0),
        "max_heating": heat_excess(field.warming, electrodes.max_heating or 0),
    }
    return ", and ".join(phrases[name] for name in field.broken_limits)
