"""Codes against their targets: python -m benchmarks.codes

It times a code's share of a point, and shows how far real words part from the computed rates under interference.
"""

from dataclasses import replace

import famc
from benchmarks import work
from benchmarks.timing import median_seconds, print_table

CODES = ("hamming_7_4", "bch_15_7", "bch_63_51")


def share_of_a_point() -> None:
    """The same symbol's link with and without the work that its code adds."""
    rows = []
    for name in CODES:
        code = famc.named_code(name)
        link = famc.coded_link(work.LINK, code)
        point = median_seconds(work.point(link), 5)
        added = median_seconds(work.decoded_rates(name), 15)
        rows.append([name, f"{point:.3g} s", f"{added:.3g} s", f"{added / point:.1%}"])
    print_table("What a code adds to a point (at most 10%)", ["Code", "Point", "Added", "Share"], rows)


def words_against_computed_rates() -> None:
    rows = []
    for detector in ("fixed_threshold", "perfect_feedback"):
        for name in CODES:
            code = famc.named_code(name)
            link = famc.coded_link(replace(work.LINK, molecules=40, background=1, detector=detector), code)
            slots = famc.slot_probabilities(link, famc.constant_waveform(link, 25e4 * code.rate))
            computed = famc.coded_rates(code, famc.error_rates(link, slots)).coded_bep
            counted = famc.simulate_bits(link, slots, code=code, errors=3000, detectors=[detector])[detector]
            ratios = [f"{rate / computed:.2f}" for rate in (counted.rate, counted.low, counted.high)]
            rows.append([detector, name, f"{computed:.3g}", "{} ({} to {})".format(*ratios)])
    print_table("Real words under interference", ["Detector", "Code", "coded_bep", "ber over that"], rows)


if __name__ == "__main__":
    share_of_a_point()
    words_against_computed_rates()
