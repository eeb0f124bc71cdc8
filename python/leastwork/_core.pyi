from collections.abc import Callable, Sequence
from typing import Any, ClassVar, TypeAlias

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
def control_group_limits(root: str) -> tuple[float, float]: ...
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
        function: Callable[
            [_Array, _Array | None, int, bool], Sequence[_Array | tuple[_Array, _Array]]
        ],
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
    @property
    def cost(self) -> float: ...
    @property
    def error(self) -> float: ...
    @property
    def length(self) -> float: ...
    @property
    def higher_minima(self) -> list[float]: ...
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
    screen: bool,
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

def signed_symmetries(
    points: int,
    terms: Sequence[Sequence[int]],
    labels: ArrayLike,
    exchanged: ArrayLike,
    spins: bool,
    most: int,
) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.bool_]]: ...
def state_count(system: System) -> int: ...

# Drazin inverses

def drazin(matrix: ArrayLike, watcher: _Watcher = None) -> tuple[_Array, _Array]: ...
def system_drazin(
    graph: Graph, energy: ArrayLike, watcher: _Watcher = None
) -> tuple[_Array, _Array]: ...
def stationary(graph: Graph, watcher: _Watcher = None) -> _Array: ...
def pivoted_cholesky(jumps: ArrayLike, watcher: _Watcher = None) -> _Array: ...
def prefers_lu(graph: Graph) -> bool: ...

class ShiftedSolver:
    def __init__(
        self, graph: Graph, energy: ArrayLike, shift: float, watcher: _Watcher = None
    ) -> None: ...
    def solve(self, v: ArrayLike, watcher: _Watcher = None) -> _Array: ...

# Dynamics

class Path:
    def __init__(self, ends: ArrayLike, breaks: ArrayLike, points: ArrayLike) -> None: ...
    @staticmethod
    def smooth(curve: Spline) -> Path: ...
    def evaluate(self, s: ArrayLike, velocity: bool = False) -> _Array: ...

class Dynamics:
    @staticmethod
    def master_equation(system: System, solver: Solver) -> Dynamics: ...
    @staticmethod
    def trap(gamma: float, beta: float) -> Dynamics: ...

def excess_work(
    dynamics: Dynamics, path: Path, durations: ArrayLike, rtol: float, watcher: _Watcher = None
) -> _Array: ...
def trajectory(
    dynamics: Dynamics,
    path: Path,
    duration: float,
    s: ArrayLike,
    rtol: float,
    watcher: _Watcher = None,
) -> tuple[_Array, _Array]: ...
def optimal_schedule(
    dynamics: Dynamics,
    guesses: list[tuple[Path, bool, bool]],
    limits: ArrayLike,
    steps: ArrayLike,
    duration: float,
    rtol: float,
    starts: int,
    seed: int,
    watcher: _Watcher,
) -> tuple[_Array, _Array, float, float, int, int]: ...
def discrete_work(dynamics: Dynamics, path: Path, duration: float) -> tuple[float, _Array]: ...
def measure_curve(
    metric: Metric, curve: Spline, rtol: float, watcher: _Watcher
) -> tuple[float, float, float, _Array, _Array, _Array]: ...

# Measured data

def spline_table(
    axes: ArrayLike,
    walls: ArrayLike,
    coefficients: ArrayLike,
    knots: list[_Array],
    degrees: ArrayLike,
) -> Metric: ...
def radial_table(
    axes: ArrayLike, walls: ArrayLike, coefficients: ArrayLike, centres: ArrayLike, exponent: int
) -> Metric: ...
def zero_frequency(
    x: ArrayLike, power: ArrayLike, count: ArrayLike
) -> tuple[float, float, _Array, _Array]: ...

# Sampling

class SpinNetwork:
    def __init__(
        self, spins: int, sizes: ArrayLike, sites: ArrayLike, couplings: ArrayLike, law: RateLaw
    ) -> None: ...
    @property
    def is_lattice(self) -> bool: ...
    @property
    def has_bounded_rates(self) -> bool: ...
    def frictions(
        self,
        x: ArrayLike,
        jacobians: ArrayLike,
        seeds: ArrayLike,
        rtol: float,
        seconds: float,
        patience: float,
        longest: float,
        rough: bool,
        pooled: float,
        watcher: _Watcher,
    ) -> list[tuple[Any, ...]]: ...
    def force_traces(self, x: ArrayLike, count: int, spacing: float, seed: int) -> _Array: ...
    def simulate(
        self,
        times: ArrayLike,
        x: ArrayLike,
        checkerboard: bool,
        replicas: int,
        seed: int,
        sharing: int,
        states: ArrayLike,
        starts: ArrayLike,
        burn_in: float,
        snapshots: ArrayLike,
        watcher: _Watcher,
    ) -> tuple[_Array, _Array, NDArray[np.int8], int]: ...

class Walkers:
    def __init__(self, graph: Graph, states: ArrayLike, seed: int) -> None: ...
    def advance(self, times: ArrayLike, energy: ArrayLike, watcher: _Watcher) -> _Array: ...
    def work(self) -> _Array: ...

def heated_landscape(inner: Landscape) -> Landscape: ...
def with_temperature(system: System) -> System: ...
