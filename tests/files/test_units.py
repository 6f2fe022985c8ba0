import pytest

from famc import InputError
from famc.core import dimensions
from famc.files import units


@pytest.mark.parametrize(
    ("dimension", "value", "spellings"),
    [
        (
            dimensions.LENGTH,
            1e-5,
            ["10um", "10 µm", "10 μm", "0.01 mm", "1e-5 m", "10 microns", "10_000 nm", "10\u00a0um"],
        ),
        (dimensions.TIME, 0.3, ["0.3 s", "300 ms", ".005 min", "3e5us"]),
        (dimensions.DIFFUSIVITY, 7.5e-10, ["7.5e-6 cm²/s", "750 um^2/s", "750 um**2 s^-1", "750 µm² s⁻¹", "750 um2/s"]),
        (
            dimensions.BUDGET,
            25e4,
            ["25 V^2 s/cm^2", "25 V^2*s/cm^2", "25 V²·s/cm²", "25 (V/cm)^2 s", "0.25 kV^2 s/m^2"],
        ),
        (dimensions.MOBILITY, 5e-8, ["5e-4 cm^2/V/s", "5e-4 cm^2/(V s)", "5e-4 cm2/Vs"]),
        (dimensions.RATE, 2, ["2 1/s", "2/s", "2 s^-1", "2 Hz", "120 /min"]),
        (
            dimensions.FLOW_RATE,
            1e-10,
            ["6 µL/min", "6 ul/min", "0.36 mL/h", "0.36 cc/hr", "100 nL/s", "0.1 mm³/s", "6 microlitres per minute"],
        ),
        (dimensions.AREA, 1e-6, ["1 mm^2", "1 mm²", "1 mm2", "1e6 µm^2", "0.01 cm**2"]),
        (dimensions.VOLTAGE, 0.25, ["250 mV", "0.25 V", "250_000 µV", "2.5e-4 kV", "250 millivolts"]),
        (dimensions.TEMPERATURE, 300, ["300 K", "26.85 °C"]),
    ],
)
def test_every_spelling_gives_the_same_float(dimension, value, spellings):
    assert [units.parse_quantity(text, dimension) for text in spellings] == [value] * len(spellings)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("10", "needs a unit, as in '10 um'"),
        ("10 s", "not a unit of length"),
        ("10 furlongs", "'furlongs' is unknown"),
        ("1,5 um", "decimal point"),
        ("nan um", "not a number"),
        ("1e999 um", "outside any physical range"),
        ("1 m^99999999999", "powers may reach"),
        ("1 " + "(" * 9 + "m" + ")" * 9, "may nest"),
        ("1 m" + "*m/m" * 50, "may have 100"),
    ],
)
def test_bad_quantities_say_why(text, message):
    with pytest.raises(InputError, match=message):
        units.parse_quantity(text, dimensions.LENGTH)


def test_typesetting():
    assert [units.typeset(each) for each in ("V^2 s/cm^2", "um/s", "m s^-1")] == ["V²·s/cm²", "µm/s", "m·s⁻¹"]


@pytest.mark.parametrize("text", ["1 MV", "1 mv", "1 Mv"])
def test_letter_case_never_turns_megavolts_into_millivolts(text):
    with pytest.raises(InputError, match="millivolts or megavolts"):
        units.parse_quantity(text, dimensions.VOLTAGE)
