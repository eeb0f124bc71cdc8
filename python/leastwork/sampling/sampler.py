"""Samples batches of points with the core's engine, and can keep them in a folder."""

from __future__ import annotations

import enum
import hashlib
import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from leastwork import _checks
from leastwork._checks import Array
from leastwork._output import write_atomically
from leastwork.errors import InputError
from leastwork.models.base import Model, require_model
from leastwork.models.spin_network import SpinNetwork
from leastwork.runtime import Watcher

MAX_SECONDS = 600.0  # of one nominal 2 GHz thread: what is reasonable unless the user says more
_PATIENCE = 0.05  # the share of that which may go into finding one point's relaxation time
_FORMAT, _VERSION = "leastwork-samples", 1


class Outcome(enum.IntEnum):
    """As `Sampled` in cpp/sampling/sampled_friction.hpp."""

    CONVERGED = 0
    TOO_COSTLY = 1
    PHASES_DISAGREE = 2
    TOO_SLOW = 3


class Sample(NamedTuple):
    """What sampling found at one point. The arrays are empty unless it `is_resolved`."""

    outcome: int
    friction: Array  # (p, p), at beta = 1, of the forces F @ jacobian
    error: Array
    covariance: Array  # (b, b), of the forces F
    forces: Array  # (b,), their means
    relaxation_time: float
    seconds: float  # what rtol took, or would take
    time: float  # the length of the runs
    starts: list[int]  # these two prepare further replicas in equilibrium
    burn_in: float

    @property
    def is_resolved(self) -> bool:
        return self.outcome <= Outcome.TOO_COSTLY

    @property
    def obstacle(self) -> str:
        """Why it is not."""
        if self.outcome == Outcome.PHASES_DISAGREE:
            return (
                f"runs from opposite phases still disagree after a time of {self.time:.3g}, as on "
                "a first-order line"
            )
        return (
            f"the correlations have not died away in runs of length {self.time:.3g}, as near a "
            "phase transition or in a glass"
        )


@dataclass
class Sampler:
    """Each batch has fresh random numbers, which depend only on `seed` and the batch's number."""

    network: SpinNetwork
    seed: int
    watcher: Watcher | None = None
    max_seconds: float = MAX_SECONDS
    folder: Path | None = None
    batches: int = 0

    def sample(
        self,
        x: Array,
        jacobians: Array,
        rtol: float,
        *,
        seconds: float | None = None,
        longest: float = math.inf,
        rough: bool = False,
        pooled: int = 1,
    ) -> list[Sample]:
        """At the reduced couplings x (k, b), with jacobians that broadcast to (k, b, p).

        The options are those of SamplingOptions in the core, for each point.
        """
        self.batches += 1
        entropy = np.random.SeedSequence([self.seed, self.batches])
        seeds = entropy.generate_state(len(x), np.uint64)
        jacobians = np.broadcast_to(jacobians, (*x.shape, jacobians.shape[-1]))
        seconds = self.max_seconds if seconds is None else seconds
        options = (rtol, seconds, _PATIENCE * self.max_seconds, longest, rough, pooled)
        path = self._path([x, jacobians, seeds], options)
        samples = None if path is None else _stored(path, *jacobians.shape)
        if samples is None:
            rows = self.network.native.frictions(x, jacobians, seeds, *options, self.watcher)
            samples = [Sample(*row) for row in rows]
            if path is not None:
                _store(path, samples)
        return samples

    def _path(self, arrays: list[Any], options: tuple[float, ...]) -> Path | None:
        """Where a batch is kept. Its name is a digest of everything that decides its result."""
        if self.folder is None:
            return None
        network = self.network
        digest = hashlib.sha256(f"{_VERSION} {network.n_spins} {network.rates}".encode())
        clusters: list[Any] = [network.sizes, network.sites, network.couplings]
        for array in [*clusters, *arrays, np.array(options)]:
            digest.update(repr(array.shape).encode() + array.tobytes())
        return self.folder / f"{digest.hexdigest()[:32]}.json"


def _store(path: Path, samples: list[Sample]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = [{key: np.asarray(x).tolist() for key, x in s._asdict().items()} for s in samples]
    write_atomically(path, json.dumps({"format": _FORMAT, "version": _VERSION, "samples": rows}))


def _stored(path: Path, count: int, terms: int, forces: int) -> list[Sample] | None:
    """The batch in a file. None, so that it is sampled again, if that is missing or damaged."""
    try:
        record = json.loads(path.read_bytes())
        if (record["format"], record["version"]) != (_FORMAT, _VERSION):
            return None
        samples = [_from_row(row, terms, forces) for row in record["samples"]]
    except (FileNotFoundError, ValueError, TypeError, KeyError, RecursionError):
        return None
    return samples if len(samples) == count else None


def _from_row(row: dict[str, Any], terms: int, forces: int) -> Sample:
    fields: dict[str, Any] = {"outcome": Outcome(row["outcome"]), "starts": list(row["starts"])}
    fields |= {key: float(row[key]) for key in ("relaxation_time", "seconds", "time", "burn_in")}
    b, p = (terms, forces) if fields["outcome"] <= Outcome.TOO_COSTLY else (0, 0)
    shapes = {"friction": (p, p), "error": (p, p), "covariance": (b, b), "forces": (b,)}
    for key, shape in shapes.items():
        fields[key] = _checks.finite_array(row[key], key).reshape(shape)
    return Sample(**fields)


def require_spins(model: object, what: str, instead: str) -> SpinNetwork:
    network = require_model(model).spin_network
    if network is None:
        raise InputError(f"{what} takes spin models alone; for this model, use {instead}")
    return network


def checked_seed(seed: Any) -> int:
    return _checks.integer(seed, "seed", 0) % 2**64


def describe(model: Model, u: Array) -> str:
    """'h = 0.1, J = 0.2'."""
    return ", ".join(f"{name} = {x:.4g}" for name, x in zip(model.controls, u, strict=True))


def too_costly(rtol: float, seconds: float, limit: float, remedy: str = "") -> InputError:
    """The refusal of a tolerance that would take `seconds`."""
    units = {"years": 3.156e7, "days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}
    unit = next((name for name, size in units.items() if seconds >= 2 * size), "seconds")
    time = f"about {seconds / units[unit]:.3g} {unit}" if math.isfinite(seconds) else "for ever"
    advice = [remedy] if remedy else []
    within_reach = 1.5 * rtol * math.sqrt(seconds / limit)  # with a margin, as that is an estimate
    if within_reach < 0.5:
        advice.insert(0, f"use an rtol of {within_reach:.2g} or more")
    advice.append(f"raise max_seconds from {limit:g}")
    return InputError(
        f"sampling to rtol {rtol:g} would take {time} on one thread; {', or '.join(advice)}"
    )
