"""Draw what releases add to a symbol's samples, when one ion can show in several of them, or in part."""

import functools
from dataclasses import dataclass

import numpy as np

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel

COUNTLESS = 1e9  # ions, beyond which any count is drawn as Gaussian
_MANY = 100  # With a mean reading of so many times what one ion adds, a release's readings are drawn as Gaussian.
_FEW = 20  # Among those, a sample with a mean under so many is far from Gaussian, and is drawn by itself.
_FAINTEST = 0.02  # of the mean path; fainter ones are drawn less often and larger, which adds under 2% of variance
_BATCH = 1 << 20  # ions at a time, which bounds the memory


def binomial(ions: Floats, chance: Floats, rng: np.random.Generator) -> Floats:
    """For any number of `ions`. Where they are countless, a count is Poisson if it is small, and else Gaussian."""
    if ions.max(initial=0) < COUNTLESS:
        return rng.binomial(ions.astype(np.int64), chance).astype(float)
    mean = ions * chance
    gaussian = np.clip(rng.normal(mean, np.sqrt(mean * (1 - chance))), 0, ions)
    is_rare = (mean < COUNTLESS) & (chance < 1e-3)
    return np.where(is_rare, rng.poisson(mean * is_rare), gaussian)


@dataclass(frozen=True)
class SharedCounts:
    """For one group of `Sightings`, with its `palm` readings [anchor, path, sample].

    Each path stands for a share p/(paths·Y) of all ions, where p is its anchor's share and Y the sum of its readings.
    """

    palm: Floats

    def draw(self, ions: Floats, shares: Floats, rng: np.random.Generator) -> Floats:
        """[release, sample], for so many `ions` in each release. The means are exactly `ions` times `shares`."""
        counts = np.zeros(shares.shape)
        # A mean reading, in units of what one ion adds to it, is in effect a number of ions.
        effective = ions[:, None] * shares / np.diag(self._second_moments)
        many = effective.max(axis=1) > _MANY
        counts[many] = self._gaussian(ions[many], shares[many], effective[many] < _FEW, rng)
        few = np.flatnonzero(~many)
        seen = np.cumsum(ions[few] * (shares[few] @ self._seen_per_share))
        for batch in np.split(few, np.flatnonzero(np.diff(seen // _BATCH)) + 1):
            counts[batch] = self._ion_by_ion(ions[batch], shares[batch], rng)
        return counts

    @functools.cached_property
    def _is_whole(self) -> bool:
        """Whether an ion shows whole or not at all, so that readings are counts."""
        return bool(((self.palm == 0) | (self.palm == 1)).all())

    @functools.cached_property
    def _second_moments(self) -> Floats:
        """[s, u]: E[y_s·y_u] over the share of s."""
        return self.palm.mean(axis=1, dtype=np.float64)

    @functools.cached_property
    def _paths(self) -> Floats:
        """[anchor, path, sample], with the faintest ones enlarged."""
        sums = self.palm.sum(axis=2, keepdims=True, dtype=np.float64)
        enlargement = 1 if self._is_whole else np.maximum(_FAINTEST * sums.mean(axis=1)[:, None] / sums, 1)
        return np.ascontiguousarray(self.palm * enlargement, dtype=np.float32)

    @functools.cached_property
    def _masses(self) -> Floats:
        """[anchor, path]: the share of all ions that a path stands for, over its anchor's share."""
        return 1 / (self._paths.shape[1] * self._paths.sum(axis=2, dtype=np.float64))

    @functools.cached_property
    def _running_masses(self) -> Floats:
        return np.cumsum(self._masses, axis=1)

    @functools.cached_property
    def _seen_per_share(self) -> Floats:
        return self._masses.sum(axis=1)

    @functools.cached_property
    def _means_per_share(self) -> Floats:
        """[anchor, sample]"""
        return np.einsum("ap,aps->as", self._masses, self._paths)

    def _ion_by_ion(self, ions: Floats, shares: Floats, rng: np.random.Generator) -> Floats:
        """Draw how many ions are seen, and then the anchor and the path of each."""
        chances = shares * self._seen_per_share
        # If nearly every ion is seen, the paths' scatter can take the sum past 1. The means are restored below.
        excess = np.maximum(chances.sum(axis=1, keepdims=True), 1)
        chances = chances / excess
        seen = binomial(ions, np.minimum(chances.sum(axis=1), 1), rng).astype(np.int64)
        uniforms = rng.random((int(seen.sum()), 2))
        counts = _add_paths(seen, np.ascontiguousarray(chances), self._running_masses, self._paths, uniforms)
        return self._with_means(counts, ions, shares @ self._means_per_share / excess, shares, rng)

    def _with_means(
        self, counts: Floats, ions: Floats, drawn: Floats, shares: Floats, rng: np.random.Generator
    ) -> Floats:
        """The paths are a sample, so the shares that were `drawn` are a little off. Bring them to the true `shares`."""
        ratio = np.divide(shares, drawn, out=np.ones(shares.shape), where=drawn > 0)
        if not self._is_whole:
            return counts * ratio
        kept = rng.binomial(counts.astype(np.int64), np.minimum(ratio, 1))
        lacking = np.maximum(shares - drawn, 0) / np.maximum(1 - drawn, 1e-300)
        return kept + binomial(ions[:, None] - counts, np.minimum(lacking, 1), rng)

    def _gaussian(self, ions: Floats, shares: Floats, is_few: Floats, rng: np.random.Generator) -> Floats:
        """With each release's own means and variances, and the correlations of the mean release."""
        if not len(ions):
            return np.zeros(shares.shape)
        per_ion = np.diag(self._second_moments)
        variances = ions[:, None] * shares * np.maximum(per_ion - shares, 0)
        noise = rng.standard_normal(shares.shape) @ self._correlation_root(shares.mean(axis=0))
        counts = np.maximum(ions[:, None] * shares + np.sqrt(variances) * noise, 0)
        if self._is_whole:
            counts = np.minimum(np.floor(counts + rng.random(counts.shape)), ions[:, None])
        release, sample = np.nonzero(is_few)
        chances = np.minimum(shares[release, sample] / per_ion[sample], 1)
        counts[release, sample] = per_ion[sample] * binomial(ions[release], chances, rng)
        return counts

    def _correlation_root(self, shares: Floats) -> Floats:
        """R with RᵀR the samples' correlation matrix.

        The anchors s and u each estimate E[y_s·y_u]. The one with the smaller share does so better, and weighs more.
        """
        moments = self._second_moments
        harmonic = np.outer(shares, shares) / np.maximum(np.add.outer(shares, shares), 1e-300)
        covariance = harmonic * (moments + moments.T) - np.outer(shares, shares)
        deviations = np.sqrt(np.maximum(np.diag(covariance), 0))
        scales = np.outer(deviations, deviations)
        correlation = np.divide(covariance, scales, out=np.eye(len(shares)), where=scales > 0)
        values, vectors = np.linalg.eigh(correlation)
        root = np.sqrt(np.maximum(values, 0))[:, None] * vectors.T  # The paths' scatter can leave a value below 0.
        return root / np.linalg.norm(root, axis=0)


@kernel(fast=True, allocates=True)
def _add_paths(seen: Ints, chances: Floats, running_masses: Floats, paths: Floats, uniforms: Floats) -> Floats:
    """[release, sample]: the readings of so many `seen` ions, whose two `uniforms` choose an anchor and then a path."""
    counts = np.zeros(chances.shape)
    running_chances = np.empty(chances.shape[1])
    ion = 0
    for release in np.flatnonzero(seen):
        running = 0.0
        for anchor in range(len(running_chances)):
            running += chances[release, anchor]
            running_chances[anchor] = running
        for _ in range(seen[release]):
            anchor = _choose(running_chances, uniforms[ion, 0])
            path = _choose(running_masses[anchor], uniforms[ion, 1])
            for sample in range(len(running_chances)):
                counts[release, sample] += paths[anchor, path, sample]
            ion += 1
    return counts


@kernel(inline=True)
def _choose(running_masses: Floats, uniform: float) -> int:
    """An index in proportion to its mass, by a binary search that has no branch to mispredict."""
    drawn = uniform * running_masses[-1]
    index, left = 0, len(running_masses)
    while left > 1:
        half = left // 2
        index += half * (running_masses[index + half - 1] <= drawn)
        left -= half
    return index
