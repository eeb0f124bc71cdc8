"""Models that are given by their friction tensor."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from leastwork import _checks, _core
from leastwork._checks import Array
from leastwork.errors import InputError
from leastwork.models.base import Model
from leastwork.models.differences import Differences
from leastwork.models.redundancy import idle_everywhere

_ROUNDING = 1e-6  # enough for a tensor that was tabulated in single precision


@dataclass(frozen=True, eq=False, repr=False)
class MetricModel(Model):
    function: Callable[[Array], ArrayLike]
    vectorized: bool

    @cached_property
    def _metric(self) -> _core.Metric:
        # The core keeps what it is given, and a reference to this model would keep it for ever.
        values = partial(_values, self.function, self.vectorized)
        return _core.tensor_metric(len(self.controls), partial(_tables, values, self.controls))

    def _inspect(self, u: Array) -> None:
        points = u.reshape(-1, u.shape[-1])
        if not len(points):
            return
        with np.errstate(all="ignore"):
            zeta = _values(self.function, self.vectorized, points)
            unsound = ~_is_metric(zeta)
        if unsound.any():
            raise InputError(
                f"friction(u) must be finite and positive definite, but at u = "
                f"{points[unsound][0].tolist()} it is {zeta[unsound][0].tolist()}"
            )

    def _idle_combination(self, u: Array) -> Array | None:
        return idle_everywhere(lambda at: _square_root(self._metric.friction(at)), u)


def metric_model(
    friction: Callable[[Array], ArrayLike], controls: Sequence[str], *, vectorized: bool = False
) -> Model:
    """A model whose friction tensor is known some other way. It has no states.

    `friction(u)` takes an array of the m controls and returns a symmetric, positive definite (m, m)
    array. It must be smooth, as its derivatives are taken numerically. With `vectorized` it takes
    (k, m) and returns (k, m, m), which is much faster. Outside its domain it may return NaN.

    >>> plane = lw.metric_model(lambda u: np.diag([1, u[0] ** 2]), ["r", "angle"])
    >>> round(lw.geodesic(plane, [1, 0], [1, np.pi / 2]).cost, 5)  # the squared chord
    2.0
    """
    if not callable(friction):
        raise InputError(f"friction must be a function of the controls, not {friction!r:.60}")
    return MetricModel(_checks.control_names(controls), 1.0, friction, bool(vectorized))


def _values(function: Callable[[Array], ArrayLike], vectorized: bool, u: Array) -> Array:
    count, m = u.shape

    def checked(at: Array, shape: tuple[int, ...]) -> Array:
        result = _checks.real_array(function(at.copy()), "the result of friction")
        if result.shape != shape and not (m == 1 and result.size == at.size):
            raise InputError(f"friction returned shape {result.shape}; it must return {shape}")
        return result.reshape(shape).copy()

    zeta = checked(u, (count, m, m)) if vectorized else np.array([checked(p, (m, m)) for p in u])
    lopsided = (np.abs(zeta - zeta.mT) > _ROUNDING * _sizes(zeta)).any(axis=(1, 2))
    if lopsided.any():
        raise InputError(
            f"friction(u) must be symmetric, but at u = {u[lopsided][0].tolist()} it is "
            f"{zeta[lopsided][0].tolist()}"
        )
    return (zeta + zeta.mT) / 2


def _tables(
    values: Callable[[Array], Array], controls: Sequence[str], u: Array, order: int
) -> list[Array]:
    with np.errstate(all="ignore"):
        zeta = values(u)
        zeta[~_is_metric(zeta)] = np.nan
        if order == 0:
            return [zeta]
        flat, weights = zeta.reshape(len(u), -1), 1 / _sizes(zeta).reshape(len(u), -1)
        slopes = Differences(lambda at: values(at).reshape(len(at), -1), u, flat, weights, controls)
        derivatives = [slopes.first()] if order == 1 else [slopes.first(), slopes.second()]
    return [zeta, *(np.moveaxis(table, 1, -1) for table in derivatives)]


def _sizes(zeta: Array) -> Array:
    """sqrt(zeta_ii zeta_jj), which bounds zeta_ij and has its units."""
    root = np.sqrt(np.abs(zeta.diagonal(axis1=1, axis2=2)) + np.finfo(float).tiny)
    return root[:, :, None] * root[:, None, :]


def _is_metric(zeta: Array) -> NDArray[np.bool_]:
    unit = zeta / _sizes(zeta)
    finite = np.isfinite(unit).all(axis=(1, 2))
    unit[~finite] = 0
    return finite & (np.linalg.eigvalsh(unit)[:, 0] > -_ROUNDING)


def _square_root(zeta: Array) -> Array:
    sizes = _sizes(zeta)
    spectrum, vectors = np.linalg.eigh(zeta / sizes)
    root = np.sqrt(np.where(spectrum > 1e-14, spectrum, 0))[:, :, None] * vectors.mT
    return root * np.sqrt(zeta.diagonal(axis1=1, axis2=2))[:, None, :]
