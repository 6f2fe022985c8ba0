"""How one ion shows in a symbol's samples, where it can show in several or in part.

A receiver that samples sees the same ion again, and a lagging sensor remembers a fading part of it. The mean share
in each sample does not then say how much the reading scatters. Ions are still independent of each other, so all that
is needed is what one ion adds to the samples.
"""

from dataclasses import dataclass

from famc.core.arrays import Floats, Ints


@dataclass(frozen=True)
class Sightings:
    """Equally likely paths of one ion, each drawn with a chance in proportion to what it adds to one sample.

    `readings` [group, anchor, path, sample] is what the path adds to each sample, from 0 to 1. The anchor is the
    sample that it was drawn for. So for any function F of a path's readings y, and the mean share p of a sample s,
    E[y_s·F(y)] = p·(the mean of F over the paths with the anchor s). This is the Palm distribution.

    Releases whose ions move alike share their paths: `groups` [bin] gives the group of each bin of the taps.
    `error` [group] bounds the relative error of the mean of a path's summed readings.
    """

    readings: Floats
    groups: Ints
    error: Floats
