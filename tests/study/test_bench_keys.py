"""A setting that cannot apply, and a pair of features that cannot work, are refused by name before the run."""

import pytest

from famc import InputError
from famc.pipeline.check import describe_run

GENERATOR = "generator: {electrode_gap: 1 mm, sample_rate: 10 Hz}"
BODY = "bodies: {b: {centre: [0 um, 25 um, 0 um], radius: %s}}"
MISTAKES = {
    "receivers: passive, window_start: 1 s": "a.window_start: it cannot apply",
    "receivers: passive, window_length: auto": "a.window_length: it cannot apply",
    "receivers: absorbing, sensor_lag: 1 s": "a.sensor_lag: it cannot apply",
    "threshold: 5": "a.threshold: .*fixed_threshold",
    "samples: 4, sampling_time: 1 s": "a.sampling_time: several samples",
    "window_length: 3 s": "window_length .*longer than a symbol",
    "levels: 3": "a.levels: must be one of 2, 4, 8, 16",
    "levels: 4, prior_one: 0.3": "equally likely",
    "level_shares: [0, 0.5, 0.2, 1]": "a.level_shares: .*increasing",
    "molecules: 1e12": "a.molecules: .*sensor_noise",
    "memory: 13, bitstream: {detectors: sequence}": "a.bitstream: .*4,096",
    "methods: optimal, objective: bep_exact, clock_error: 0.1 s": "a.objective: bep_exact has no meaning",
    f"{GENERATOR}, symbol_duration: 1.05 s": "a.generator: .*whole number",
    "levels: [2, 4], find: {largest: levels, bep: 0.1}": "a.find: no search",
    "models: monte_carlo, fragility: {}": "a.fragility: .*exact",
    f"channel: {{{BODY % '[5 um, 20 um]'}}}": "'b' overlaps the receiver.*at bodies.b.radius = 20 um",
    "interferers: {i: {position: [5 um, 0 um, 0 um]}}": "a.interferers: .*inside the receiver",
    "channel: {wall_distance: 20 um}, flow: {kind: constant, velocity: [0 m/s, 5 um/s, 0 m/s]}": (
        "a.models: .*particles"
    ),
    "from_fit: mine": "a.from_fit: there is no fit 'mine'",
}


@pytest.mark.parametrize(("keys", "message"), MISTAKES.items())
def test_a_mistake_names_its_key(read, keys, message):
    with pytest.raises(InputError, match=message):
        read(f"sweeps: {{a: {{{keys}}}}}")


def test_a_window_beside_a_passive_receiver_is_mentioned(read):
    assert "rows of the passive receiver" in read("sweeps: {a: {window_start: 0.1 s}}").warnings[0]


def test_all_the_mistakes_of_fits_and_files_are_listed_at_once(read):
    with pytest.raises(InputError) as refusal:
        read(
            "fits: {a: {data: {path: one.csv}, free: gain, bits: {path: two.csv}}, b: {free: gain}}\n"
            "scenarios: {c: {drift: {kind: sum, parts: [{kind: file, path: three.csv}, "
            "{kind: file, path: four.csv}]}}}\n"
            "sweeps: {d: {from_fit: a, memory: -1}}"
        )
    assert all(
        each in str(refusal.value)
        for each in ("one.csv", "two.csv", "three.csv", "four.csv", "fits.b: a fit needs `data`", "d.memory")
    )


def test_a_tube_with_a_flow_is_described_by_its_transit_time(read):
    tube = "{tube_radius: 0.75 mm, distance: 20 cm, rx_radius: 2.5 mm}"
    keys = "flow: {kind: constant, speed: 4 cm/s}, receivers: passive, symbol_duration: 2 s"
    study = read(f"sweeps: {{a: {{channel: {tube}, {keys}}}}}")
    assert "transit time, with the flow = 4.9" in "\n".join(describe_run(study))
