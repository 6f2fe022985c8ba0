"""The kernels that multiply the releases' generating functions, for each member of some mixtures.

An axis of two holds real and imaginary parts. That lets the loops over points run as vectors.
"""

from typing import NamedTuple

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel
from famc.detection.sums.elementary import exp, expm1, real_exp, real_log
from famc.detection.sums.release_sizes import ENDLESS, log_release
from famc.detection.sums.releases import SPARE, Releases, add_unknown, log_ion, log_levels

NEGLIGIBLE = 1e-18  # of a mixture


class Members(NamedTuple):
    """Of all mixtures in turn: each one's `own` level, and its row of `histories` [history, release].

    Each history `forks` from one of the `trunks` at some release, and shares the work on all earlier ones. `by_fork`
    has the histories in the order in which they fork.
    """

    own: Ints
    rows: Ints
    histories: Ints
    forks: Ints
    trunks: Ints
    by_fork: Ints


@kernel(allocates=True)
def shared_histories(levels: Ints) -> Members:
    """`Members`, from their `levels` [member, release]. Neighbours that differ in their own level only share a row."""
    members, releases = levels.shape
    rows, forks, trunks = np.empty(members, np.int64), np.empty(members, np.int64), np.empty(members, np.int64)
    histories = np.empty(levels.shape, np.int64)
    count = 0
    for member in range(members):
        fork = 1 if member else 0
        while member and fork < releases and levels[member, fork] == levels[member - 1, fork]:
            fork += 1
        if member == 0 or fork < releases:
            for release in range(releases):
                histories[count, release] = levels[member, release]
            trunk = count - 1
            while count and forks[trunk] >= fork:
                trunk = trunks[trunk]
            forks[count], trunks[count] = fork, trunk
            count += 1
        rows[member] = count - 1
    by_fork = np.empty(count, np.int64)
    place = 0
    for fork in range(releases):
        for row in range(count):
            if forks[row] == fork:
                by_fork[place] = row
                place += 1
    return Members(levels[:, 0].copy(), rows, histories[:count], forks[:count], trunks[:count], by_fork)


@kernel(allocates=True)
def rises_of(values: Floats, tilt: float, angles: Floats) -> Floats:
    """[value, part and point]: exp(value·point) - 1."""
    rises = np.empty((len(values), 2 * len(angles)))
    for row, value in enumerate(values):
        real, imaginary = rises[row, : len(angles)], rises[row, len(angles) :]
        for point in range(len(angles)):
            real[point], imaginary[point] = expm1(value * tilt, value * angles[point])
    return rises


@kernel(allocates=True)
def as_points(excess: Floats, stray: Floats, first: int, tilts: int) -> tuple[Floats, Floats]:
    """The real `excess` [clock offset, release, tilt] and `stray` [tilt], at so many `tilts` from the `first` on."""
    clocks, releases, _ = excess.shape
    ions, strays = np.zeros((releases, 2, clocks * tilts)), np.zeros((2, clocks * tilts))
    for clock in range(clocks):
        for tilt in range(tilts):
            strays[0, clock * tilts + tilt] = stray[first + tilt]
    for release in range(releases):
        for clock in range(clocks):
            for tilt in range(tilts):
                ions[release, 0, clock * tilts + tilt] = excess[clock, release, first + tilt]
    return ions, strays


@kernel()
def _own_logs(ions: Floats, stray: Floats, releases: Releases, fixed: int, spare: Floats, logs: Floats) -> None:
    """Fill `logs` [level, part, point] with those of release 0, the background, and the releases not `fixed`."""
    ion, rest = spare[0], spare[1]
    points = stray.shape[1]
    _clear(rest)
    _add(rest, stray)
    for release in range(fixed, len(ions)):
        log_ion(ions[release], ion)
        add_unknown(releases, release, ion, logs, spare[2:], rest)
    for point in range(points):
        rest[0, point] = rest[0, point] if rest[0, point] < ENDLESS else ENDLESS
    log_ion(ions[0], ion)
    log_levels(releases.laws, releases.transmitters[0], ion, spare[2:], logs)
    for level in range(len(logs)):
        _add(logs[level], rest)


@kernel()
def _history_logs(
    ions: Floats, releases: Releases, members: Members, by_level: Floats, spare: Floats, logs: Floats
) -> None:
    """Fill `logs` [history, part, point] with those of each history's releases. `by_level` is spare too."""
    ion, histories, by_fork = spare[0], members.histories, members.by_fork
    _clear(logs[0])
    forked = 1
    for release in range(1, histories.shape[1]):
        while forked < len(by_fork) and members.forks[by_fork[forked]] == release:
            _clear(logs[by_fork[forked]])
            _add(logs[by_fork[forked]], logs[members.trunks[by_fork[forked]]])
            forked += 1
        log_ion(ions[release], ion)
        transmitter = releases.transmitters[release]
        ready = 0  # has a bit for each level that is in `by_level`
        for row in by_fork[:forked]:
            level = histories[row, release]
            if releases.laws.sizes[transmitter, level] == 0:
                continue
            if not ready >> level & 1:
                log_release(releases.laws, transmitter, level, ion, spare[1:], by_level[level])
                ready |= 1 << level
            _add(logs[row], by_level[level])


@kernel(inline=True)
def _clear(total: Floats) -> None:
    for part in range(2):
        for point in range(total.shape[1]):
            total[part, point] = 0.0


@kernel(inline=True)
def _add(total: Floats, term: Floats) -> None:
    for part in range(2):
        for point in range(total.shape[1]):
            total[part, point] += term[part, point]


@kernel()
def _exponentiate(real: Floats, imaginary: Floats) -> None:
    """Replace logarithms by their function, over its value at the first point."""
    first = real[0]
    for point in range(len(real)):
        # Products of smaller numbers would be subnormal, which is slow.
        real[point], imaginary[point] = exp(max(real[point] - first, -200.0), imaginary[point])


@kernel(fast=True, inline=True)
def _add_product(real: Floats, imaginary: Floats, weight: float, one: Floats, other: Floats) -> None:
    """At all points but the first."""
    x, y, u, v = one[0, 1:], one[1, 1:], other[0, 1:], other[1, 1:]
    for point in range(len(x)):
        real[point] += weight * (x[point] * u[point] - y[point] * v[point])
        imaginary[point] += weight * (x[point] * v[point] + y[point] * u[point])


@kernel(allocates=True)
def _workspace(releases: Releases, histories: int, points: int) -> tuple[Floats, Floats, Floats]:
    """Arrays for the logarithms by level and by history, and spare ones."""
    return (
        np.empty((len(releases.priors), 2, points)),
        np.empty((histories, 2, points)),
        np.empty((2 + SPARE, 2, points)),
    )


@kernel(allocates=True)
def logs_by_level(ions: Floats, stray: Floats, releases: Releases, fixed: int) -> Floats:
    """[clock offset, release, level] at one tilt, for the `fixed` first releases. All else is in release 0."""
    clocks = stray.shape[1]
    logs = np.empty((clocks, fixed, len(releases.priors)))
    by_level, _, spare = _workspace(releases, 0, clocks)
    for release in range(fixed):
        if release:
            log_ion(ions[release], spare[0])
            log_levels(releases.laws, releases.transmitters[release], spare[0], spare[1:], by_level)
        else:
            _own_logs(ions, stray, releases, fixed, spare, by_level)
        for clock in range(clocks):
            for level in range(len(by_level)):
                logs[clock, release, level] = by_level[level, 0, clock]
    return logs


@kernel(allocates=True)
def add_real_logs(
    ions: Floats,
    stray: Floats,
    releases: Releases,
    members: Members,
    log_chances: Floats,
    clock_weights: Floats,
    logs: Floats,
    first_clock: int,
    first_tilt: int,
) -> None:
    """Add each member's chance times its function to exp(`logs`), from the `first_clock` and the `first_tilt` on.

    The `logs` are [mixture, 1, tilt]; or for one tilt, they may be [member, clock offset, 1].
    """
    own, earlier, spare = _workspace(releases, len(members.histories), stray.shape[1])
    _history_logs(ions, releases, members, own, spare, earlier)
    _own_logs(ions, stray, releases, members.histories.shape[1], spare, own)
    clocks = len(clock_weights)
    tilts = stray.shape[1] // clocks
    per_row = len(members.own) // len(logs)
    log_weights = np.repeat(np.log(clock_weights), tilts)
    terms = spare[0, 0]
    for member, log_chance in enumerate(log_chances):
        one, other = earlier[members.rows[member], 0], own[members.own[member], 0]
        for point in range(len(terms)):
            terms[point] = max(min(one[point] + other[point], ENDLESS) + log_weights[point] + log_chance, -ENDLESS)
        if logs.shape[1] > 1:
            for clock in range(clocks):
                logs[member, first_clock + clock, 0] = terms[clock]
            continue
        left = clocks
        while left > 1:  # The offsets are summed in halves, which keeps the vectors long.
            kept = (left + 1) // 2
            _add_in_logs(terms[: (left - kept) * tilts], terms[kept * tilts :])
            left = kept
        _add_in_logs(logs[member // per_row, 0, first_tilt : first_tilt + tilts], terms)


@kernel()
def _add_in_logs(total: Floats, terms: Floats) -> None:
    """Where all numbers are given by their logarithms."""
    for point in range(len(total)):
        total[point] = max(total[point], terms[point]) + real_log(1 + real_exp(-abs(total[point] - terms[point])))


@kernel(fast=True, allocates=True)
def add_transforms(
    ions: Floats, stray: Floats, releases: Releases, members: Members, weights: Floats, transforms: Floats, start: int
) -> None:
    """Add each member's function, times its `weights` [clock offset, member], to the `transforms` from `start` on."""
    own, earlier, spare = _workspace(releases, len(members.histories), stray.shape[1])
    for clock in range(len(ions)):
        _history_logs(ions[clock], releases, members, own, spare, earlier)
        _own_logs(ions[clock], stray, releases, members.histories.shape[1], spare, own)
        _add_members(own, earlier, members, weights[clock], transforms, start)


@kernel(fast=True)
def _add_members(
    own: Floats, earlier: Floats, members: Members, weights: Floats, transforms: Floats, start: int
) -> None:
    """At one clock offset, from the logarithms of the `own` levels and of the `earlier` releases."""
    for level in range(len(own)):
        _exponentiate(own[level, 0], own[level, 1])
    per_mixture = len(members.own) // len(transforms)
    last = -1
    for member, row in enumerate(members.rows):
        if weights[member] < NEGLIGIBLE:
            continue
        if row != last:
            _exponentiate(earlier[row, 0], earlier[row, 1])
        last = row
        transform = transforms[member // per_mixture]
        _add_product(
            transform[0, start:], transform[1, start:], weights[member], earlier[row], own[members.own[member]]
        )
