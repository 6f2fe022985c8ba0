"""A waveform of your own is a function from a link and a budget (V²·s/m²)."""

import numpy as np

import famc


def ramp(link: famc.Link, budget: float) -> famc.Waveform:
    """A field that falls to zero over the first quarter of the symbol."""
    edges = link.symbol_duration * np.append(np.linspace(0, 0.25, 9), 1)
    shape = famc.Waveform(edges, np.linspace(1, 0, 9))
    return famc.Waveform(edges, np.multiply(shape.fields, np.sqrt(budget / shape.energy)))
