"""How much of a waveform's gain over the constant field survives on a real receiver."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from famc.core.spelling import counted, power
from famc.findings.measures import BEP, TUNING, best_over, contest, measure, paired
from famc.findings.render import Block, Bullets, Table
from famc.findings.run import Sweep
from famc.findings.words import MODEL_NOTES, a_few, factor, field_name, method_label, span
from famc.model.receivers import ABSORBING
from famc.model.settings import Needs
from famc.study.axes import CHANNEL
from famc.study.detector_words import detector_note

_SURFACE = [name for name, each in CHANNEL.items() if each.extension and Needs.SURFACE in each.needs]
_SHOWN = 6  # points of one method


def surviving_gains(sweep: Sweep) -> Iterator[Block]:
    """Only the absorbing receiver can be both the paper's sphere and a real one."""
    model = sweep.best_model(ABSORBING) or ""
    lines, sentences, spheres = [], [], set()
    for method in sweep.methods(ABSORBING):
        pairs = _on_both_spheres(sweep, method, model)
        if pairs.empty:
            continue
        sentences.append(_sentence(pairs, field_name(method, ABSORBING)))
        for _, pair in a_few(pairs, _SHOWN).iterrows():
            sphere = sweep.place(pair[pair.index.isin(_SURFACE)])
            kept = "" if pd.isna(pair.kept) else f"{pair.kept:.0%}"
            where = sweep.place(pair, without=_SURFACE)
            lines.append([method_label(method, ABSORBING), sphere, where, _gain(pair, "_other"), _gain(pair, ""), kept])
            spheres.add(sphere)
    if not lines:
        return
    which = f" The real sphere has {min(spheres)}." if len(spheres) == 1 else ""
    yield (
        f"How much of the gain over the constant field survives on a real sphere{MODEL_NOTES[model]}? A gain is the "
        "constant field's BEP over the method's, on the same sphere and at the same energy. What survives is a share "
        f"of its decades.{which} {detector_note(sweep.detectors)}."
    )
    yield Bullets(sentences)
    rows = [[method, "" if which else sphere, *others] for method, sphere, *others in lines]
    header = ["Method", "Real sphere", "Where", "Gain on the paper's sphere", "Gain on the real one", "Survives"]
    yield Table(header, rows).without_blanks()


def _on_both_spheres(sweep: Sweep, method: str, model: str) -> pd.DataFrame:
    """Each gain (in decades) on a real sphere, beside that on the paper's as the other."""
    own, constant = (sweep.summary.get((ABSORBING.name, each, model)) for each in (method, "constant"))
    if own is None or constant is None or method in ("constant", "no_drift") or "xi" not in own:
        return pd.DataFrame()
    is_papers = sweep.at_defaults(own, ABSORBING, _SURFACE)
    if is_papers.all() or not is_papers.any():
        return pd.DataFrame()
    best = best_over(sweep, measure(sweep, own[own.xi > 0], model, BEP), TUNING, BEP)
    pairs = paired(sweep, best.drop(columns=TUNING, errors="ignore"), measure(sweep, constant, model, BEP))
    gains = pairs[sweep.axes(pairs)].assign(
        gain=pairs.value_other - pairs.value,
        doubt=pairs.high - pairs.low + pairs.high_other - pairs.low_other,
        bep=pairs.value,
        base=pairs.value_other,
        guess=pairs.guess,
        loses=contest(pairs, BEP)[1],
    )
    gains = gains[np.isfinite(gains.gain)]
    is_papers = sweep.at_defaults(gains, ABSORBING, _SURFACE)
    both = paired(sweep, gains[~is_papers], gains[is_papers], apart=_SURFACE)
    # A share needs a gain to start from, which stands well clear of the errors.
    is_clear = (both.gain_other > both.doubt + both.doubt_other) & ~both.guess_other
    return both.assign(kept=(both.gain.clip(lower=0) / both.gain_other).where(is_clear))


def _gain(pair: pd.Series, suffix: str) -> str:
    return f"{factor(pair[f'gain{suffix}'])} ({power(pair[f'base{suffix}'])} to {power(pair[f'bep{suffix}'])})"


def _sentence(pairs: pd.DataFrame, name: str) -> str:
    name, kept = name[0].upper() + name[1:], pairs.kept.dropna()
    if kept.empty:
        text = f"{name} has no gain on the paper's sphere that stands clear of the errors."
    else:
        shares = span(kept, "{:.0%}".format)
        text = f"{name} keeps {shares} of its gain, over the {counted(len(kept), 'point')} where it has one."
    if pairs.loses.any():
        text += f" On the real sphere it is worse than the constant field at {pairs.loses.sum():,} of {len(pairs):,}."
    return text
