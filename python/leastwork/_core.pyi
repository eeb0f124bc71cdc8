from collections.abc import Callable, Sequence
from typing import ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Array: TypeAlias = NDArray[np.float64]
_Watcher: TypeAlias = Callable[[str, int, int], object] | None

# Runtime

def set_thread_count(count: int) -> None: ...
def thread_count() -> int: ...
def exchange_thread_limit(limit: int) -> int: ...
def memory_limit() -> float: ...
def require_memory(bytes: float, what: str, remedy: str) -> None: ...
def instruction_set() -> str: ...
def available_instruction_sets() -> list[str]: ...
def use_instruction_set(name: str) -> None: ...

# Models

class RateLaw:
    __members__: ClassVar[dict[str, RateLaw]]

class Graph:
    def __init__(
        self,
        states: int,
        law: RateLaw,
        edges: ArrayLike,
        forward: ArrayLike,
        backward: ArrayLike,
        load_sharing: ArrayLike,
    ) -> None: ...
    @property
    def states(self) -> int: ...
    @property
    def edge_count(self) -> int: ...
    def rate_matrix(
        self, energy: ArrayLike, watcher: _Watcher = None
    ) -> tuple[_Array, NDArray[np.int32], NDArray[np.int64]]: ...

class Landscape:
    @staticmethod
    def linear(energy: ArrayLike, force: ArrayLike) -> Landscape: ...
    @staticmethod
    def from_function(
        states: int,
        controls: int,
        function: Callable[[_Array, _Array | None, int], Sequence[_Array]],
    ) -> Landscape: ...

class System:
    def __init__(self, graph: Graph, landscape: Landscape, beta: float) -> None: ...

def hypercube(spins: int, law: RateLaw) -> Graph: ...
def components(states: int, edges: ArrayLike) -> NDArray[np.int32]: ...

# Metrics

class Solver:
    __members__: ClassVar[dict[str, Solver]]

class Metric:
    def friction(self, u: ArrayLike, watcher: _Watcher = None) -> _Array: ...
    def friction_gradient(self, u: ArrayLike, watcher: _Watcher = None) -> _Array: ...
    def power(
        self, u: ArrayLike, v: ArrayLike, hessian: bool = False, tolerance: float = 1e-10
    ) -> _Array: ...

def system_metric(system: System, solver: Solver) -> Metric: ...

# Geodesics

class Spline:
    def __init__(self, breaks: ArrayLike, coefficients: ArrayLike) -> None: ...
    @staticmethod
    def through(sites: ArrayLike, points: ArrayLike) -> Spline: ...
    @property
    def breaks(self) -> _Array: ...
    @property
    def coefficients(self) -> _Array: ...
    def evaluate(self, s: ArrayLike, velocity: bool = False) -> _Array: ...

class Outcome:
    converged: ClassVar[Outcome]
    iteration_limit: ClassVar[Outcome]
    stalled: ClassVar[Outcome]
    singular: ClassVar[Outcome]
    runaway: ClassVar[Outcome]

class Geodesic:
    @property
    def curve(self) -> Spline: ...
    @property
    def cost(self) -> float: ...
    @property
    def error(self) -> float: ...
    @property
    def length(self) -> float: ...
    @property
    def outcome(self) -> Outcome: ...
    @property
    def iterations(self) -> int: ...
    @property
    def runaway_control(self) -> int: ...
    @property
    def runaway_sign(self) -> int: ...

def geodesic(
    metric: Metric,
    guesses: Sequence[Spline],
    relaxation: bool,
    rtol: float,
    max_iterations: int,
    limits: ArrayLike,
    random_starts: int,
    seed: int,
    watcher: _Watcher,
) -> Geodesic: ...
def integrate_cost(
    metric: Metric, curve: Spline, rtol: float, watcher: _Watcher
) -> tuple[float, float, float]: ...
def saddle_index(metric: Metric, curve: Spline, limits: ArrayLike, watcher: _Watcher) -> int: ...
