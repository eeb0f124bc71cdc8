"""The integral of the autocorrelation of forces, in units of the sampling interval."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from leastwork._checks import Array
from leastwork.measured import tensors
from leastwork.measured.spectrum import SpectrumFit, fit_series, short_lags
from leastwork.measured.summary import TraceSummary

# A correlation is unresolved if it falls to less than half within one sample, and the first
# interval then holds this share of the integral. A relaxation gets there at 1.55 times its time.
_UNRESOLVED_SHARE = 0.6
_WELL_RESOLVED = 2.0  # samples; under a correlation that lasts so long, white noise can be removed
_WIDEST_LOGNORMAL = 0.25  # a larger relative error means a short trace, whose fit is low already
_DEPENDENT = 1e-12  # an eigenvalue of the forces' correlation matrix that rounding can explain
_LEAST_EIGENVALUE = 1e-2  # of a correlation matrix whose entries have errors of a few percent


@dataclass(frozen=True)
class Integral:
    """That of one force, or of a combination. `time` is the correlation time that matters for it.

    `white` is what uncorrelated noise would have added, and `lasting` is the correlation from one
    sample to the next, relative to the variance.
    """

    value: float
    error: float
    time: float
    white: float
    lasting: float
    is_resolved: bool
    fit: SpectrumFit


def _least_relative_error(median: float, width: float) -> tuple[float, float]:
    """For a lognormal posterior, the best estimate and its root-mean-square distance from it."""
    s = min(width / median, _WIDEST_LOGNORMAL) ** 2
    return median * math.exp(-1.5 * s), width * math.sqrt(1 + 5.5 * s)


class Integrator:
    def __init__(self, summary: TraceSummary) -> None:
        self.summary = summary
        self.means = summary.block_means()
        self.covariance, self.variogram = summary.covariance, summary.variogram

    def along(self, weights: Array, *, bound_unresolved: bool = True) -> Integral:
        """For the combination weights . f. An unresolved one gets its upper bound, by default."""
        summary = self.summary
        fit = fit_series(weights @ self.means)
        variance, variogram = (
            float(weights @ self.covariance @ weights),
            self.variogram @ weights @ weights,
        )
        lags = short_lags(variogram, summary.samples)
        # A run of length n holds only n - lag pairs at each lag.
        lost = len(summary.run_lengths) * fit.memory / self.means.shape[1]
        trapezoid = summary.block * fit.value / 2 * (1 + min(max(lost, -0.5), 1))
        value, error = trapezoid - lags.excess, math.hypot(trapezoid * fit.error, lags.doubt)
        lasting = 1 - variogram[0] / variance
        has_slow_part = value > max(_WELL_RESOLVED * (variance - lags.white), 3 * error)
        share = 1.0 if has_slow_part else _UNRESOLVED_SHARE
        is_resolved = lasting > 0.5 or variogram[0] / 2 < share * value
        if not is_resolved and not has_slow_part and bound_unresolved:
            value, error = trapezoid, math.hypot(error, min(lags.excess, trapezoid) / 2)
        elif value > 0:
            value, error = _least_relative_error(value, error)
        value = max(value, min(error, trapezoid) / 2)
        # Block means do not show a time that is shorter than a block.
        time = max(summary.block * abs(fit.memory) * (abs(fit.memory) > 1), value / variance)
        return Integral(value, error, time, lags.white / 2, lasting, bool(is_resolved), fit)

    def tensor(
        self, singles: Sequence[Integral], tick: Callable[[int], None]
    ) -> tuple[Array, Array]:
        """The integrals of all pairs of forces and their errors, from those of each force alone.

        The forces are first combined into modes that are nearly uncorrelated, so that each is
        fitted on its own time scale and a small eigenvalue is not the difference of large entries.
        """
        if len(singles) == 1:
            return np.array([[singles[0].value]]), np.array([[singles[0].error]])
        weights = self._modes(max(single.fit.error for single in singles))
        bound = not all(single.is_resolved for single in singles)
        done = itertools.count(len(singles))

        def relative(combination: Array) -> tuple[float, float]:
            tick(next(done))
            integral = self.along(combination, bound_unresolved=bound)
            return integral.value, integral.error / integral.value

        values, errors = np.array([relative(mode) for mode in weights]).T
        weights = weights / np.sqrt(values)[:, None]  # each mode now has the integral 1
        unit, variances = np.eye(len(weights)), np.diag(errors**2)
        for a, b in itertools.combinations(range(len(weights)), 2):
            plus, plus_error = relative(weights[a] + weights[b])
            minus, minus_error = relative(weights[a] - weights[b])
            unit[a, b] = unit[b, a] = (plus - minus) / (plus + minus)
            variances[a, b] = (plus_error**2 + minus_error**2) / 4
        spectrum, vectors = np.linalg.eigh(unit)
        unit = (vectors * np.maximum(spectrum, _LEAST_EIGENVALUE)) @ vectors.T

        # Each force is a sum over the modes, with these coefficients.
        shares = self.covariance @ weights.T / ((weights @ self.covariance) * weights).sum(axis=1)
        value = shares @ unit @ shares.T
        direct = shares**2 @ variances @ (shares**2).T
        products = shares[:, None, :] * shares[None, :, :]
        crossed = np.einsum("ija,ab,ijb->ij", products, np.triu(variances, 1), products)
        mirrored = shares**2 @ np.triu(variances, 1).T @ (shares**2).T
        error = np.sqrt(direct + mirrored + 2 * crossed)
        return (value + value.T) / 2, (error + error.T) / 2

    def _modes(self, error: float) -> Array:
        """Rows of weights that make both the covariance and the low-frequency spectrum diagonal."""
        from scipy import fft

        spread = np.sqrt(self.covariance.diagonal())
        spectrum, vectors = np.linalg.eigh(
            self.covariance / tensors.diagonal_products(self.covariance)
        )
        kept = spectrum > _DEPENDENT
        whitening = (vectors[:, kept] / np.sqrt(spectrum[kept])).T / spread
        # The mean of n ordinates has the error 1 / sqrt(n), so about so many lie on the plateau.
        count = max(round(min(error, 1) ** -2), 4 * len(spread))
        size = fft.next_fast_len(self.means.shape[1], real=True)
        low = np.array(
            [fft.rfft(row @ self.means, size)[1 : count + 1].copy() for row in whitening]
        )
        return np.linalg.eigh((low @ low.conj().T).real)[1].T @ whitening
