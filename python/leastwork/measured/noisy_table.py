"""Fits the logarithm of a table that has errors, and says how well that fixes a cost."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from leastwork._checks import Array
from leastwork._immutable import Immutable, cached_property
from leastwork.measured import tensors
from leastwork.measured.interpolants import Splines
from leastwork.measured.layout import Layout, levels
from leastwork.measured.smoothing import Basis, Smoother, solve

# The most segments along an axis, by number of controls: at first, and if the points then lie
# further from the fit than their errors allow. The second figures take seconds to fit.
MOST_SEGMENTS = {1: (100, 400), 2: (32, 80), 3: (8, 14)}
_FEWEST_SEGMENTS = 4
_LEAST_ERROR = 1e-4  # of a logarithm, relative to the median error, so that A can be factorised
_FLOOR = 1e-7  # the same, where nearly every error is zero
_OUTLIER = 0.5  # larger residuals of a logarithm do not count towards its bias in full
_MISFIT = 1.5  # a mean squared residual, in units of the variance, that chance does not explain


@dataclass(frozen=True, eq=False, repr=False)
class NoisyFit(Immutable):
    """Penalised splines for each entry of the packed logarithm of a table.

    `covariance`, of shape (k, c, c), is that of the logarithms. `stiffness` has shape (c, m) and
    `coefficients` (n, c). `misfit` is the largest mean squared residual of an entry, in units of
    the variance, and `score` is -2 log(likelihood).
    """

    basis: Basis
    sites: Array
    covariance: Array
    stiffness: Array
    coefficients: Array
    misfit: float
    score: float

    @property
    def follows_points(self) -> bool:
        return self.misfit < _MISFIT + 4 / math.sqrt(len(self.sites))

    @property
    def variances(self) -> Array:
        return self.covariance.diagonal(axis1=1, axis2=2)

    @cached_property
    def _factors(self) -> list[Array]:
        design = self.basis.at(self.sites)
        pairs = zip(self.variances.T, self.stiffness, strict=True)
        return [Smoother(self.basis, design, 1 / v).factor(stiffness) for v, stiffness in pairs]

    def solve(self, entry: int, right: Array) -> Array:
        """The covariance of one entry's coefficients, times `right`."""
        return solve(self._factors[entry], right)

    def draw(self, rng: np.random.Generator) -> Splines:
        """A random function of those that the data allow."""
        from scipy.linalg.lapack import dtbtrs

        kicks = rng.normal(size=self.coefficients.shape).T
        pairs = zip(self._factors, kicks, strict=True)
        changes = [dtbtrs(factor, kick, uplo="L", trans="T")[0] for factor, kick in pairs]
        return self.basis.splines(self.coefficients + np.column_stack(changes))

    def power_gradient(self, t: Array, velocity: Array) -> Array:
        """The derivatives by the coefficients of log(sum of v . exp(L(t)) v over the rows)."""
        design = self.basis.at(t)
        logarithms = design @ self.coefficients
        outer = velocity[:, :, None] * velocity[:, None, :]
        pairs = tensors.packed(outer * (2 - np.eye(velocity.shape[1])))
        total = (pairs * tensors.packed(tensors.exponential(logarithms))).sum()
        slopes = np.einsum("ka,kab->kb", pairs, tensors.exponential_jacobian(logarithms))
        return design.T @ slopes / total

    def variance(self, gradient: Array) -> float:
        """That of a quantity with this gradient: from the noise, and from what smoothing hides."""
        response = np.column_stack([self.solve(c, g) for c, g in enumerate(gradient.T)])
        influence = self.basis.at(self.sites) @ response / self.variances
        noise = np.einsum("ka,kab,kb", influence, self.covariance, influence)
        hidden = (gradient * response).sum() - (influence**2 * self.variances).sum()
        return float(noise + max(hidden, 0))

    def best_measurements(self, gradient: Array, t: Array, count: int) -> tuple[list[int], Array]:
        """Picks rows of t one by one, each to lower that variance most, and gives it after each."""
        design = self.basis.at(t)
        columns = design.T.toarray()
        # The covariances of the fit at the rows of t: with each other, and with the quantity.
        mutual, shared = [], []
        for c, g in enumerate(gradient.T):
            response = self.solve(c, columns)
            mutual.append(design @ response)
            shared.append(g @ response)
        among, along = np.array(mutual), np.array(shared)
        noise = np.median(self.variances, axis=0)[:, None]
        rows, left = [], [sum(g @ self.solve(c, g) for c, g in enumerate(gradient.T))]
        for _ in range(count):
            total = among.diagonal(axis1=1, axis2=2) + noise
            gains = (along**2 / total).sum(axis=0)
            row = int(gains.argmax())
            update = among[:, row] / total[:, row, None]
            along = along - update * along[:, row, None]
            among = among - update[:, :, None] * among[:, None, row]
            rows.append(row)
            left.append(left[-1] - gains[row])
        return rows, self.variance(gradient) * np.array(left) / (left[0] or 1)


def error_covariances(friction: Array, errors: Array) -> list[Array]:
    """The covariances of the packed entries that the (k, m, m) errors may stand for.

    Entries from one trace err together, as those of a sample covariance do; entries that were
    measured apart do not. That matters only where the forces are correlated, and then the
    likelihood of the table decides.
    """
    sigma = tensors.packed(errors)
    joint = tensors.sample_covariance_of(friction)
    joint /= tensors.diagonal_products(joint)
    independent = np.eye(sigma.shape[1])
    choices = [joint] if np.abs(joint - independent).max() < 0.5 else [joint, independent]
    return [choice * sigma[:, :, None] * sigma[:, None, :] for choice in choices]


def fit_noisy(layout: Layout, logarithms: Array, covariance: Array, most: int) -> NoisyFit:
    """From the (k, c) packed logarithms, and the covariance of the entries of the table itself."""
    sites = layout.unit(layout.points)
    basis = _basis(layout, sites, most)
    design = basis.at(sites)

    def fit(values: Array, reference: Array, stiffness: Array | None) -> NoisyFit:
        spread = _covariance_of_logarithms(reference, covariance)
        variances = spread.diagonal(axis1=1, axis2=2)
        columns, chosen, score = [], [], 0.0
        for c, column in enumerate(values.T):
            smoother = Smoother(basis, design, 1 / variances[:, c])
            if stiffness is None:
                chosen.append(smoother.likeliest_stiffness(column))
            coefficients, part = smoother.fit(
                column, (chosen if stiffness is None else stiffness)[c]
            )
            columns.append(coefficients)
            score += part
        result = np.column_stack(columns)
        misfit = float(((design @ result - values) ** 2 / variances).mean(axis=0).max())
        stiffness = np.array(chosen) if stiffness is None else stiffness
        return NoisyFit(basis, sites, spread, stiffness, result, misfit, score)

    # Noise biases a logarithm down by half its square. And where a point that came out low has the
    # same error as its neighbours, it would get too little weight. A second fit mends both.
    first = fit(logarithms, logarithms, None)
    residuals = logarithms - design @ first.coefficients
    share = _share_of_noise_in_errors(residuals, first.variances)
    bounded = tensors.unpacked(np.clip(residuals, -_OUTLIER, _OUTLIER))
    unbiased = logarithms + tensors.packed(bounded @ bounded) / 2
    return fit(unbiased, logarithms - (1 - share) * tensors.packed(bounded), first.stiffness)


def _basis(layout: Layout, sites: Array, most: int) -> Basis:
    count, m = sites.shape
    segments, orders = [], []
    for t in sites.T:
        distinct = levels(t)[0]
        wanted = 2 * count ** (1 / m) if layout.grid is None else 1 / np.diff(distinct).min()
        segments.append(int(np.clip(round(wanted), _FEWEST_SEGMENTS, most)))
        # A penalty of order q leaves a polynomial of q terms free, and points must be left over.
        orders.append(int(np.clip(min(len(distinct), count ** (1 / m)) // 2, 2, 3)))
    return Basis(tuple(segments), tuple(layout.periodic.tolist()), tuple(orders))


def _covariance_of_logarithms(logarithms: Array, covariance: Array) -> Array:
    slopes = np.linalg.inv(tensors.exponential_jacobian(logarithms))
    result = slopes @ covariance @ slopes.mT
    variances = result.diagonal(axis1=1, axis2=2)
    floor = max(_LEAST_ERROR**2 * np.median(variances.max(axis=1)), _FLOOR**2)
    return result + np.maximum(floor - variances, 0)[:, :, None] * np.eye(result.shape[1])


def _share_of_noise_in_errors(residuals: Array, variances: Array) -> float:
    """1 if the errors rise and fall with the noise in the values, and 0 if they take no notice."""
    noise, sigma = (
        tensors.unpacked(part).trace(axis1=1, axis2=2)
        for part in (residuals, np.log(variances) / 2)
    )
    noise = noise - noise.mean()
    return float(np.clip(1 + noise @ sigma / (noise @ noise + _FLOOR**2), 0, 1))
