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
    def rounded(self, width: float) -> System: ...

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

def tensor_metric(controls: int, function: Callable[[_Array, int], Sequence[_Array]]) -> Metric: ...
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
    cost: float
    error: float
    length: float
    @property
    def curve(self) -> Spline: ...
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

# Spins

class SpinSystem:
    def __init__(
        self,
        spins: int,
        clusters: Sequence[int],
        energy: ArrayLike,
        force: ArrayLike,
        law: RateLaw,
        beta: float,
    ) -> None: ...
    def tables(self) -> tuple[_Array, _Array]: ...
    def flip_metric(self) -> Metric: ...

class Lumping:
    def __init__(self, spins: SpinSystem) -> None: ...
    @property
    def order(self) -> float: ...
    @property
    def fewest_orbits(self) -> float: ...
    @property
    def bytes(self) -> float: ...
    def system(self) -> System: ...

def state_count(system: System) -> int: ...

# Drazin inverses

def drazin(matrix: ArrayLike, watcher: _Watcher = None) -> tuple[_Array, _Array]: ...
def system_drazin(
    graph: Graph, energy: ArrayLike, watcher: _Watcher = None
) -> tuple[_Array, _Array]: ...
def stationary(graph: Graph, watcher: _Watcher = None) -> _Array: ...
def prefers_lu(graph: Graph) -> bool: ...

class ShiftedSolver:
    def __init__(
        self, graph: Graph, energy: ArrayLike, shift: float, watcher: _Watcher = None
    ) -> None: ...
    def solve(self, v: ArrayLike, watcher: _Watcher = None) -> _Array: ...

# Dynamics

def excess_work(
    system: System,
    solver: Solver,
    curve: Spline,
    durations: ArrayLike,
    rtol: float,
    watcher: _Watcher = None,
) -> _Array: ...
def trap_excess_work(
    gamma: float,
    beta: float,
    curve: Spline,
    durations: ArrayLike,
    rtol: float,
    watcher: _Watcher = None,
) -> _Array: ...
def trajectory(
    system: System,
    solver: Solver,
    curve: Spline,
    duration: float,
    s: ArrayLike,
    rtol: float,
    watcher: _Watcher = None,
) -> tuple[_Array, _Array]: ...
