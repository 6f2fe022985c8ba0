"""Detectors that turn a stream of samples into symbols. A detector is one function, entered in `DETECTORS`.

It takes the link's own decision and what is received, and returns a function that decides a block of the stream.
"""

import functools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from famc.detection.engines import engine_for
from famc.detection.reception import Reception
from famc.detection.streams.sequence import detect_sequence, trellis_of
from famc.detection.streams.source import Detector
from famc.detection.sums.rule import design
from famc.model.parts import Decision
from famc.model.phases import stream_phases


def _feedback(decision: Decision, reception: Reception, *, own: bool) -> Detector:
    """The likeliest symbol, given the true earlier symbols or its `own` decisions."""
    decision = replace(decision, detector="perfect_feedback", threshold=None)
    return engine_for(decision, reception).feedback(decision, reception, own=own)


def _fixed_threshold(decision: Decision, reception: Reception) -> Detector:
    rule, _ = design(replace(decision, detector="fixed_threshold"), reception)
    places = rule.cuts[0].places[0]
    labels = rule.cuts[0].labels[0]
    # A typed threshold times the largest weight may round to just above the sum that it names.
    places = places * (1 - 1e-12 * np.sign(places))
    return lambda block, first: labels[np.searchsorted(places, block.samples @ rule.weights, side="right")]


def _sequence(decision: Decision, reception: Reception) -> Detector:
    trellis = trellis_of(reception, decision.memory)
    return lambda block, first: detect_sequence(
        trellis, block.samples, stream_phases(reception.phase_step, len(trellis.means), first, len(block.symbols))
    )


DETECTORS: dict[str, Callable[[Decision, Reception], Detector]] = {
    "perfect_feedback": functools.partial(_feedback, own=False),
    "decision_feedback": functools.partial(_feedback, own=True),
    "fixed_threshold": _fixed_threshold,
    "sequence": _sequence,
}
