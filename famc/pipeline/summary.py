"""The columns of a sweep's summary."""

from famc.design.methods import Design
from famc.files.tables import Row
from famc.model.circuit import ScreenedField
from famc.model.waveform import Waveform
from famc.study.axes import AXES

# Each column that comes from `ErrorRates`, with the field that holds it.
RATE_FIELDS = {
    "bep": "bep",
    "log10_bep": "log10_bep",
    "bep_low": "bep_low",
    "bep_high": "bep_high",
    "bep_sampling_error": "sampling_error",
    "sep": "sep",
    "bep_exact": "exact",
    "log10_bep_exact": "log10_exact",
    "bep_exact_low": "exact_low",
    "bep_exact_high": "exact_high",
    "bep_gaussian": "gaussian",
    "log10_bep_gaussian": "log10_gaussian",
    "bep_isi_free": "isi_free",
    "threshold": "threshold",
    "information_bits": "information_bits",
}

# The columns of a sweep with electrodes, as they are for a method that applies no voltage.
IDLE_ELECTRODES: Row = {
    "electrode_charge_c_per_m2": 0.0,
    "reacted_charge_c_per_m2": 0.0,
    "peak_voltage_v": 0.0,
    "heating_k": 0.0,
    "within_limits": True,
}


# Those of a sweep with `code`. The rates are the fields of `CodedRates`.
CODE_COLUMNS = dict.fromkeys(
    ["coded_bep", "log10_coded_bep", "coded_bep_low", "coded_bep_high", "wer", "log10_wer", "data_rate_per_s"], float
)


def column_types(memory: int) -> dict[str, type]:
    """The results, which follow the axes: the error rates, the shares of a release, and then the design."""
    rates = [*RATE_FIELDS, "information_bits_per_s", "bit_rate_per_s"]
    shares = [*(f"p{slot}" for slot in range(1, memory + 2)), "signal_to_isi", "beyond_memory"]
    errors = [f"{share}_error" for share in shares]
    design = {
        "energy_v2_s_per_m2": float,
        "saline_heating_k": float,
        "saline_charge_c_per_m2": float,
        "converged": bool,
        "level_shares": str,
        "sample_weights": str,
    }
    return dict.fromkeys([*rates, *shares, *errors], float) | design


def field_columns(field: Waveform) -> Row:
    """What it takes to make a field."""
    row: Row = {
        "energy_v2_s_per_m2": field.energy,
        "saline_heating_k": field.heating(),
        "saline_charge_c_per_m2": field.charge(),
    }
    if isinstance(field, ScreenedField):
        row["electrode_charge_c_per_m2"] = field.electrode_charge
        row["reacted_charge_c_per_m2"] = field.reacted_charge
        row["peak_voltage_v"] = field.peak_voltage
        row["heating_k"] = field.warming
        row["within_limits"] = field.within_limits
    return row


def chosen_times(design: Design) -> Row:
    """The columns of the times that were `auto`."""
    chosen = design.chosen | {"peak_time": design.peak_time}
    return {AXES[name].column: time for name, time in chosen.items() if time is not None}
