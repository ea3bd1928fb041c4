"""Gaussian mixtures as importance-sampling densities (R8), and their fit to a weighted sample."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spanplan.core.common.arrays import Floats, Ints
from spanplan.core.probability.estimators.sobol import normal_scores

_MOST_FOR_FULL_COVARIANCE = 12  # dimensions; beyond them a pilot sample is too small for all the covariances
_NARROW = 1e-3  # a standard deviation below which expanding the square in the density loses digits
_LEAST_SHARE = 0.004  # a refitted component with less is dropped, since each one costs time at every point
_LEAST_EFFECTIVE = 5  # points needed to fit any spread
_INFLATION = 1.15  # of a fitted spread, since a proposal that is too narrow has unbounded weights
_LEAST_SPREAD = 0.3  # of a diagonal fit, for the same reason
_SIGNIFICANT = 3.5  # standard errors, which noise alone seldom reaches even among 100 coordinates


@dataclass(frozen=True)
class Mixture:
    """A mixture of normal densities in standard normal space. The components' `shares` sum to 1."""

    shares: Floats
    means: Floats  # (components, dimension)
    factors: tuple[Floats | None, ...]
    """For each component: None for unit covariance, standard deviations (dimension,), or a triangular factor."""

    @classmethod
    def at(cls, means: Floats, shares: Floats | None = None) -> "Mixture":
        """Unit normals at `means` (components, dimension), in proportion to `shares` or else in equal shares."""
        shares = np.ones(len(means)) if shares is None else shares
        return cls(shares / shares.sum(), means, (None,) * len(means))

    @classmethod
    def around_origin(cls, dimension: int, *spreads: float) -> "Mixture":
        """Equal shares of normals at the origin, one for each standard deviation in `spreads`.

        With the one spread 1, it is the prior.
        """
        factors = tuple(None if spread == 1 else np.full(dimension, spread) for spread in spreads)
        return cls(np.full(len(spreads), 1 / len(spreads)), np.zeros((len(spreads), dimension)), factors)

    @classmethod
    def confined(cls, means: Floats, rows: Iterable[Floats], shares: Floats) -> "Mixture":
        """Normals at `means` (components, dimension), in proportion to `shares`, that are thin across some directions.

        Each has the precision matrix I + J'J, where J (rows, dimension) is its entry in `rows`.
        """
        factors: list[Floats | None] = []
        for own in rows:
            if np.count_nonzero(own, axis=1).max(initial=0) <= 1:
                factors.append((1 + np.square(own).sum(axis=0)) ** -0.5 if own.any() else None)
            else:
                root = np.linalg.qr(np.r_[own, np.eye(means.shape[1])]).R
                factors.append(np.linalg.inv(root * np.sign(root.diagonal())[:, None]))
        return cls(shares / shares.sum(), means, tuple(factors))

    @classmethod
    def blend(cls, parts: Iterable[tuple[float, "Mixture"]]) -> "Mixture":
        """One mixture from pairs of a share and a mixture. The shares need not sum to 1."""
        kept = [(share, part) for share, part in parts if share > 0 and len(part.shares)]
        shares = np.concatenate([share * part.shares for share, part in kept])
        factors = tuple(factor for _, part in kept for factor in part.factors)
        return cls(shares / shares.sum(), np.concatenate([part.means for _, part in kept]), factors)

    @cached_property
    def _spreads(self) -> Floats:
        """Standard deviations (components, dimension); ones for a component with a full covariance."""
        ones = np.ones(self.means.shape[1])
        return np.array([each if each is not None and each.ndim == 1 else ones for each in self.factors])

    def embedded(self, axes: list[int], dimension: int) -> "Mixture":
        """The mixture on the coordinates `axes` of a space of `dimension`, whose others are standard normal."""
        means = np.zeros((len(self.shares), dimension))
        means[:, axes] = self.means
        factors: list[Floats | None] = []
        for factor in self.factors:
            whole = None
            if factor is not None:
                whole = np.ones(dimension) if factor.ndim == 1 else np.eye(dimension)
                whole[np.ix_(*[axes] * factor.ndim)] = factor
            factors.append(whole)
        return Mixture(self.shares, means, tuple(factors))

    def flattened(self, axis: int) -> "Mixture":
        """The mixture with the coordinate `axis` standard normal, and the others as they were."""
        kept = [each for each in range(self.means.shape[1]) if each != axis]

        def marginal(factor: Floats | None) -> Floats | None:
            if factor is None or factor.ndim == 1:
                return factor if factor is None else factor[kept]
            root = np.linalg.qr(factor[kept].T).R.T
            return np.asarray(root * np.sign(root.diagonal()))

        rest = Mixture(self.shares, self.means[:, kept], tuple(map(marginal, self.factors)))
        return rest.embedded(kept, self.means.shape[1])

    def largest(self, most: int) -> "Mixture":
        """The mixture of only the `most` components with the largest shares."""
        kept = np.argsort(-self.shares, kind="stable")[:most]
        shares = self.shares[kept]
        return Mixture(shares / shares.sum(), self.means[kept], tuple(self.factors[index] for index in kept))

    def aligned(self, ahead: Floats | None = None) -> "Mixture":
        """The same mixture, with each component turned to get the most from Sobol points.

        `ahead` (dimension,) is the direction of failure for a component at the origin. The default is the mixture's
        mean.
        """
        return _Aligned(self.shares, self.means, self.factors, self.shares @ self.means if ahead is None else ahead)

    def draw(self, uniform: Floats) -> Floats:
        """Points (dimension, n) from uniforms (1 + dimension, n), the first of which picks the component."""
        return self.place(uniform[0], normal_scores(uniform[1:]))

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Draws `count` random points (dimension, count), stratified over the components and in their order."""
        return self.place((np.arange(count) + rng.random()) / count, rng.standard_normal((self.means.shape[1], count)))

    def place(self, pick: Floats, u: Floats) -> Floats:
        """Moves standard normal points `u` (dimension, n), in place, to the components that `pick` (n,) chooses.

        `pick` is uniform from 0 to 1.
        """
        component = np.searchsorted(np.cumsum(self.shares)[:-1], pick)
        if (self._spreads != 1).any():
            u *= self._spreads.T.take(component, axis=1)
        for index, factor in enumerate(self.factors):
            if factor is not None and factor.ndim == 2:
                own = np.flatnonzero(component == index)
                u[:, own] = factor @ u[:, own]
        if self.means.any():
            u += self.means.T.take(component, axis=1)
        return u

    def log_terms(self, u: Floats) -> Floats:
        """log(share_k q_k(u) / phi(u)) for each component k of (R8) at `u` (dimension, n), as (components, n)."""
        spreads = self._spreads
        narrow = np.flatnonzero(spreads.min(axis=1, initial=1) < _NARROW)
        if len(narrow):
            spreads = np.where(spreads < _NARROW, 1, spreads)
        pulls = self.means / spreads**2
        terms = pulls @ u
        terms -= (0.5 * pulls * self.means + np.log(spreads)).sum(axis=1)[:, None]
        if len(scaled := np.flatnonzero((spreads != 1).any(axis=1))):
            terms[scaled] += 0.5 * (1 - spreads[scaled] ** -2) @ np.square(u)
        for index in narrow.tolist():
            for axis in np.flatnonzero(self._spreads[index] < _NARROW):
                spread = self._spreads[index, axis]
                terms[index] -= 0.5 * (spread**-2 - 1) * np.square(u[axis] - self.means[index, axis]) + np.log(spread)
        for index, factor in enumerate(self.factors):
            if factor is not None and factor.ndim == 2:
                white = np.linalg.inv(factor) @ (u - self.means[index][:, None])
                terms[index] = 0.5 * np.einsum("dn,dn->n", u - white, u + white) - np.log(factor.diagonal()).sum()
        terms += np.log(self.shares)[:, None]
        return terms

    def log_weights(self, u: Floats) -> Floats:
        """The log importance weights log(phi(u) / q(u)) of (R7) at the points `u` (dimension, n)."""
        return -log_sum_exp(self.log_terms(u))

    def with_refitted_shares(self, u: Floats, weights: Floats, kept: float) -> "Mixture":
        """The same components, with shares moved towards those of the sample `u` (dimension, n) with `weights` (n,).

        The old shares count for the fraction `kept`.
        """
        terms = self.log_terms(u)
        shares = np.exp(terms - log_sum_exp(terms)) @ weights
        return Mixture(kept * self.shares + (1 - kept) * shares / shares.sum(), self.means, self.factors)

    def refitted(self, u: Floats, weights: Floats) -> "Mixture":
        """The mixture refitted to failing points `u` (dimension, n) with the importance `weights` w (n,).

        This is the cross-entropy update: one step of weighted expectation-maximisation (Kurtz and Song, 2013). With
        r_ik the share of component k in the density at point i,

            share_k = sum_i w_i r_ik / sum_i w_i
            mean_k = sum_i w_i r_ik u_i / sum_i w_i r_ik
            covariance_k = sum_i w_i r_ik (u_i - mean_k) (u_i - mean_k)' / sum_i w_i r_ik

        Full covariances are widened a little. Above 12 dimensions, or from few points, only variances are fitted, and
        are shrunk towards their common value.
        """
        terms = self.log_terms(u)
        responsibilities = np.exp(terms - log_sum_exp(terms)) * (weights / weights.sum())
        shares = responsibilities.sum(axis=1)
        kept: Ints = np.flatnonzero(shares > _LEAST_SHARE)
        fits = [_fit(u, responsibilities[index] / shares[index], self.means[index]) for index in kept]
        return Mixture(shares[kept] / shares[kept].sum(), np.array([m for m, _ in fits]), tuple(f for _, f in fits))


@dataclass(frozen=True)
class _Aligned(Mixture):
    """Each normal is turned so that its first coordinate points at its own centre.

    That changes no distribution, but the failure surface then lies almost across one coordinate, along which Sobol
    points are evenly spaced, so the error falls nearly as 1/n.
    """

    ahead: Floats
    """Where a component at the origin points."""

    def place(self, pick: Floats, u: Floats) -> Floats:
        headings = np.where(self.means.any(axis=1, keepdims=True), self.means, self.ahead)
        # Householder reflections of the first axis onto each heading, or onto its opposite.
        mirrors = headings.copy()
        mirrors[:, 0] += np.copysign(np.linalg.norm(headings, axis=1), headings[:, 0])
        mirrors /= np.maximum(np.linalg.norm(mirrors, axis=1, keepdims=True), 1e-100)
        mirror = mirrors.T.take(np.searchsorted(np.cumsum(self.shares)[:-1], pick), axis=1)
        return super().place(pick, u - 2 * np.einsum("dn,dn->n", mirror, u) * mirror)


def log_sum_exp(terms: Floats) -> Floats:
    """log(sum(exp(terms))) over the first axis, to single precision. The largest term must be finite."""
    top = terms.max(axis=0)
    # Single precision is ample for a weight. The floor keeps the exponential off its slow path for underflow.
    below = np.subtract(terms, top, out=np.empty(terms.shape, dtype=np.float32), casting="same_kind")
    return np.asarray(top + np.log(np.exp(np.maximum(below, -80, out=below), out=below).sum(axis=0)))


def effective_size(weights: Floats) -> float:
    """The effective sample size (sum w)^2 / sum w^2 of the `weights` (n,) (Kish, 1965)."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0


def _fit(u: Floats, weights: Floats, former_mean: Floats) -> tuple[Floats, Floats | None]:
    """A normal for one component. What the sample is too small to tell stays as in a unit normal."""
    dimension = len(u)
    size = effective_size(weights)
    mean = u @ weights
    if size < _LEAST_EFFECTIVE:
        return mean if dimension <= _MOST_FOR_FULL_COVARIANCE else former_mean, None
    offset = u - mean[:, None]
    if dimension <= _MOST_FOR_FULL_COVARIANCE and size > 4 * dimension:
        covariance = (offset * weights) @ offset.T
        jitter = np.eye(dimension) * (1e-12 * covariance.trace() + 1e-20)
        return mean, _INFLATION * np.linalg.cholesky(covariance + jitter)
    # In many dimensions the noise of each coordinate adds up, so only what stands out from the others is kept.
    variance = np.square(offset) @ weights
    mean = _shrunk(mean, np.sqrt(variance / size))
    return mean, np.exp(0.5 * _shrunk(np.log(variance + 1e-20), np.sqrt(3 / size))).clip(min=_LEAST_SPREAD)


def _shrunk(values: Floats, noise: Floats) -> Floats:
    """James-Stein shrinkage towards the median, sparing the values that plainly differ from it."""
    typical = float(np.median(values))
    offset = values - typical
    significant = np.abs(offset) > _SIGNIFICANT * noise
    if significant.all():
        return values
    keep = max(0.0, 1 - 1 / max(float(np.mean((offset / np.maximum(noise, 1e-12))[~significant] ** 2)), 1e-12))
    return np.where(significant, values, values[~significant].mean() + keep * offset)
