"""Models that are given by their friction tensor."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from leastwork import _checks, _core
from leastwork._checks import Array
from leastwork._immutable import cached_property
from leastwork.errors import InputError
from leastwork.models.base import Model
from leastwork.models.differences import derivatives, within_table
from leastwork.models.redundancy import idle_everywhere

_ROUNDING = 1e-6  # enough for a tensor that was tabulated in single precision
_SINGULAR = 1e-14  # an eigenvalue of a tensor with unit diagonal that is rounding alone


@dataclass(frozen=True, eq=False, repr=False)
class MetricModel(Model):
    function: Callable[[Array], ArrayLike]
    vectorized: bool

    @cached_property
    def native_metric(self) -> _core.Metric:
        # The core keeps what it is given, and a reference to this model would keep it for ever.
        values = partial(_values, self.function, self.vectorized, self.controls)
        return _core.tensor_metric(len(self.controls), partial(_tables, values, self.controls))

    def check_points(self, u: Array) -> None:
        points = u.reshape(-1, u.shape[-1])
        if not len(points):
            return
        with np.errstate(all="ignore"):
            zeta = _values(self.function, self.vectorized, self.controls, points)
            unsound = ~_is_metric(zeta)
        if unsound.any():
            raise InputError(
                f"friction(u) must be finite and positive definite, but at u = "
                f"{points[unsound][0].tolist()} it is {zeta[unsound][0].tolist()}"
            )

    def redundant_direction(self, u: Array) -> Array | None:
        return idle_everywhere(lambda at: _square_root(self.native_metric.friction(at)), u)


def metric_model(
    friction: Callable[[Array], ArrayLike], controls: Sequence[str], *, vectorized: bool = False
) -> Model:
    """A model whose friction tensor is known some other way. It has no states.

    `friction(u)` takes an array of the m controls and returns a symmetric, positive definite (m, m)
    array. With several controls it must be smooth, as its derivatives are taken numerically. With
    `vectorized` it takes (k, m) and returns (k, m, m), which is much faster. Outside its domain it
    may return NaN.

    >>> plane = lw.metric_model(lambda u: np.diag([1, u[0] ** 2]), ["r", "angle"])
    >>> round(lw.geodesic(plane, [1, 0], [1, np.pi / 2]).cost, 5)  # the squared chord
    2.0
    """
    if not callable(friction):
        raise InputError(f"friction must be a function of the controls, not {friction!r:.60}")
    return MetricModel(_checks.control_names(controls), 1.0, friction, bool(vectorized))


def _values(
    function: Callable[[Array], ArrayLike], vectorized: bool, controls: Sequence[str], u: Array
) -> Array:
    count, m = u.shape

    def checked(at: Array, shape: tuple[int, ...]) -> Array:
        given, name = function(at.copy()), "the result of friction"
        result = (
            _checks.square(given, controls, name, "control")
            if m > 1
            else _checks.real_array(given, name)
        )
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
    k, m = u.shape

    def flat(at: Array) -> Array:
        return values(at).reshape(len(at), -1)

    with np.errstate(all="ignore"):
        zeta = within_table(flat, u, m * m).reshape(k, m, m)
        zeta[~_is_metric(zeta)] = np.nan
        if order == 0:
            return [zeta]
        weights = 1 / _sizes(zeta).reshape(k, -1)
        slopes = derivatives(flat, u, zeta.reshape(k, -1), weights, controls, order)
    return [zeta, *(np.moveaxis(table, 1, -1) for table in slopes)]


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
    root = np.sqrt(np.where(spectrum > _SINGULAR, spectrum, 0))[:, :, None] * vectors.mT
    return root * np.sqrt(zeta.diagonal(axis1=1, axis2=2))[:, None, :]
