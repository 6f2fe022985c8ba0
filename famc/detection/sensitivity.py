"""How quickly an error rate grows with stray counts, which says how finely they must be known."""

import math


def false_alarm_gain(signal: float, stray: float, odds: float) -> float:
    """About the factor by which a mean count of `stray` must grow to raise a false alarm, as if all were Poisson.

    ln of the error rate grows by about this much for each molecule that is added to that mean. A one has these
    prior `odds`, and adds `signal` to the mean.
    """
    signal = max(signal, 1e-28)
    stray = max(stray, 1e-140)
    if signal < 1e-6 * stray:
        return (signal / 2 + 1 + math.sqrt(2 * abs(math.log(odds)) * stray)) / stray
    threshold = signal / math.log1p(signal / stray)
    return (threshold + 1 + math.sqrt(2 * abs(math.log(odds)) * threshold)) / stray - 1
