"""From a sweep's `code` and `codebooks` to its axis, and from its own detectors' names to their code."""

import functools
from pathlib import Path

from famc.codes.bch import BchCode
from famc.codes.catalogue import STANDARD_NAME, UNCODED, named_code
from famc.codes.codebook import Codebook
from famc.core.errors import InputError
from famc.detection.catalogue import STREAM_DETECTORS
from famc.study.code_axis import CODE, OwnCode
from famc.study.config.fields import listed, typed_values
from famc.study.config.models import SweepKeys
from famc.study.config.sections import Draft
from famc.study.user_code import UserCode, read_code


def add_codes(draft: Draft, keys: SweepKeys) -> tuple[OwnCode, ...]:
    """Give the draft its axis `code`, unless the sweep has none. Returns the codebooks that the axis names."""
    by_fold = {name.casefold(): name for name in keys.codebooks}
    names = [by_fold.get(name.strip().casefold(), name.strip().lower()) for name in listed(keys.code)]
    own_codes = _own_codes(draft, keys, names)
    if not isinstance(keys.code, list) and names == [UNCODED]:
        return ()

    usable = {UNCODED, *(own.name for own in own_codes)}
    simulated = [own.name for own in own_codes]
    for name in dict.fromkeys(names):
        if name not in (UNCODED, *keys.codebooks) and not draft.review.is_broken(draft.key("codebooks")):
            code = draft.review.attempt(draft.key(CODE), functools.partial(_standard_code, name))
            usable |= {name} if code else set()
            simulated += [name] if code and not isinstance(code, BchCode) else []
    if usable >= set(names):
        draft.add(CODE, names, draft.key(CODE), omitted=False)
    if set(names) != {UNCODED}:
        _refuse_other_alphabets(draft, keys)
    if simulated:
        _check_simulated(draft, keys, simulated[0])
    return own_codes


def _standard_code(name: str) -> object:
    if not STANDARD_NAME.fullmatch(name):
        raise InputError(
            f"{name[:40]!r} is not a choice; write none, a code such as hamming_7_4, bch_63_51 or rll_1_4, or a name "
            "under `codebooks`"
        )
    return named_code(name)


def _own_codes(draft: Draft, keys: SweepKeys, chosen: list[str]) -> tuple[OwnCode, ...]:
    folded = [name.casefold() for name in keys.codebooks]
    own_codes = []
    for name, book in sorted(keys.codebooks.items()):
        where = draft.key("codebooks", name)
        if name.casefold() == UNCODED or STANDARD_NAME.fullmatch(name.casefold()) or folded.count(name.casefold()) > 1:
            draft.review.refuse(where, "another code has this name, in some letter case; rename it")
        elif name not in chosen:
            draft.review.warn(where, "it is not among the codes, so it is not computed; add it to `code`")
        elif codebook := draft.review.attempt(where, functools.partial(Codebook, book.words)):
            own_codes.append(OwnCode(name, codebook))
    return tuple(own_codes)


def _refuse_other_alphabets(draft: Draft, keys: SweepKeys) -> None:
    given = dict(keys)
    if set(typed_values(given["levels"])) != {2} or keys.level_shares:
        draft.review.refuse(draft.key(CODE), "a code's symbols are on or off; leave out levels and level_shares")
    if set(typed_values(given["prior_one"])) != {0.5}:
        draft.review.refuse(draft.key(CODE), "a code's words set the probability of a one; leave out prior_one")


def _check_simulated(draft: Draft, keys: SweepKeys, name: str) -> None:
    """For a code that has no computed rate per data bit."""
    if keys.find and keys.find.coded_bep:
        draft.review.refuse(
            draft.key("find"), f"coded_bep is computed only for Hamming and BCH codes; move {name} to another sweep"
        )
    if not keys.bitstream:
        draft.review.warn(draft.key(CODE), f"only a bit stream gives {name} a rate per data bit; add `bitstream: {{}}`")


def own_detectors(draft: Draft, keys: SweepKeys, output_dir: Path) -> dict[str, UserCode]:
    """Those of its bit stream, by the name that their rows have: FILE.py:NAME, without the file's folder."""
    where = draft.key("bitstream", "detectors")
    detectors = {}
    for typed in keys.bitstream.detectors if keys.bitstream else ():
        if typed in STREAM_DETECTORS:
            continue
        path, _, function = typed.rpartition(":")
        name = Path(typed).name
        if name in detectors:
            draft.review.refuse(where, f"two detectors would be named {name}; rename one's file or function")
        elif code := draft.review.attempt(where, functools.partial(read_code, Path(path), function, output_dir)):
            detectors[name] = code
    return detectors


def recorded_codes(draft: Draft, keys: SweepKeys) -> dict[str, object]:
    """For its tables' parameters: the codes, and the detectors without the folders that they happen to be in."""
    recorded: dict[str, object] = {CODE: list(dict.fromkeys(draft.given[CODE])) if CODE in draft.given else UNCODED}
    if keys.bitstream:
        detectors = sorted(Path(typed).name for typed in keys.bitstream.detectors)
        recorded["bitstream"] = keys.bitstream.model_dump() | {"detectors": detectors}
    return recorded
