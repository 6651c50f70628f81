from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[Any]
_FieldPatches = Sequence[tuple[int, int, _Array]]

compiler: str
has_vectors: bool
RIM_REACH: int
FLOW_CELL_SIDE: int
methods: Any  # what each method's binding defines

class InstructionSet:
    @property
    def name(self) -> str: ...

class Executor:
    def __init__(
        self, threads: int, interruptible: bool, progress: Callable[[float], object] | None
    ) -> None: ...

class Network:
    def __init__(self, layers: Sequence[tuple[int, int, _Array, _Array]]) -> None: ...
    @property
    def halo(self) -> int: ...
    @property
    def alignment(self) -> int: ...
    def forward(self, inputs: _Array) -> _Array: ...
    def update_damage_logits(
        self,
        executor: Executor,
        image: _Array,
        levels: tuple[float, float],
        reduction: int,
        origin: tuple[int, int],
        planes: _Array,
        min_width: float,
        max_widths: Sequence[float],
    ) -> None: ...
    def update_text_logits(
        self,
        executor: Executor,
        image: _Array,
        levels: tuple[float, float],
        reduction: int,
        origin: tuple[int, int],
        planes: _Array,
    ) -> None: ...

def compute_network_features(image: _Array, levels: tuple[float, float]) -> _Array: ...
def segment_text(
    executor: Executor,
    image: _Array,
    levels: tuple[float, float],
    planes: _Array,
    max_stroke_width: int,
    bias: float,
) -> _Array: ...
def apply_hysteresis(
    executor: Executor,
    planes: _Array,
    high: Sequence[int],
    low: Sequence[int],
    reach: int,
    mask: _Array,
) -> None: ...
def count_peaks(
    executor: Executor, planes: _Array, rows: tuple[int, int], columns: tuple[int, int]
) -> _Array: ...

class FrameStatistics:
    def __init__(self, width: int, height: int, channels: int) -> None: ...
    def add(
        self, executor: Executor, image: _Array, levels: tuple[float, float], value_range: float
    ) -> None: ...
    def halve(self) -> None: ...
    def compute_moving_fraction(self) -> float: ...
    def detect_logo(self, executor: Executor, has_roi: bool, presence: float) -> _Array: ...

class Basis:
    @staticmethod
    def triangular() -> Basis: ...
    @staticmethod
    def cosine() -> Basis: ...
    @staticmethod
    def sampled(samples: NDArray[np.float64]) -> Basis: ...

class Axis:
    def __init__(self, size: int, nodes: Sequence[float], basis: Basis) -> None: ...
    @property
    def ruspini_error(self) -> float: ...
    def basic_functions(self) -> NDArray[np.float64]: ...

class Schedule:
    def __init__(self, radius: Sequence[int], basis: Basis, step: int, max_radius: int) -> None: ...
    @property
    def reach(self) -> int: ...

class HoleLimits:
    def __init__(
        self, max_size: int, wrapped: Sequence[bool], excludes_border: Sequence[bool]
    ) -> None: ...

class Method:
    def get_reach(self, depth: int, trust_rim: bool) -> int: ...

class SourceBatch:
    def __init__(
        self,
        image: _Array,
        damaged: _Array,
        valid: _Array | None,
        guide: _Array | None,
        alpha: int,
        origin: Sequence[int],
        wrapped: Sequence[bool],
    ) -> None: ...

def fill(
    executor: Executor,
    method: Method,
    sources: SourceBatch,
    unfilled: _Array | None,
    trust_rim: bool,
) -> tuple[int, int, bool, int, int, int]: ...
def flag_contaminated_rim(
    executor: Executor, sources: SourceBatch, flags: _Array, thorough: bool
) -> tuple[int, int]: ...
def transform(
    executor: Executor, axes: Sequence[Axis], image: _Array, missing: _Array, components: _Array
) -> None: ...
def inverse(
    executor: Executor, axes: Sequence[Axis], components: _Array, image: _Array
) -> None: ...
def sum_windows(
    executor: Executor, image: _Array, kernel: _Array, height: int, width: int
) -> _Array: ...
def spread_windows(
    executor: Executor, components: _Array, tiled: bool, kernel: _Array, height: int, width: int
) -> _Array: ...
def initialize_centers(
    executor: Executor, coordinates: _Array, weights: _Array, clusters: int
) -> _Array: ...
def fit_centers(
    executor: Executor,
    coordinates: _Array,
    weights: _Array,
    start: _Array,
    fuzzifier: float,
    tolerance: float,
    max_iterations: int,
) -> tuple[_Array, int]: ...
def assign_clusters(
    executor: Executor,
    coordinates: _Array,
    weights: _Array,
    centers: _Array,
    fuzzifier: float,
    with_memberships: bool,
) -> tuple[_Array, _Array, float]: ...
def propagate_along_flow(
    executor: Executor,
    frames: Sequence[tuple[_Array, _FieldPatches, _FieldPatches, _FieldPatches]],
    target_index: int,
    radius: int,
    pixels: _Array,
) -> _Array: ...
def count_levels(mask: _Array) -> tuple[int, int, int]: ...
def flag_non_finite(executor: Executor, image: _Array, flags: _Array) -> int: ...
def flag_any_channel(executor: Executor, mask: _Array, flags: _Array) -> int: ...
def copy_array(executor: Executor, array: _Array) -> _Array: ...
def keep_excluded_holes(executor: Executor, mask: _Array, limits: HoleLimits) -> None: ...
def get_available_instruction_sets() -> list[InstructionSet]: ...
def use_instruction_set(instruction_set: InstructionSet) -> None: ...
def get_active_instruction_set() -> InstructionSet: ...
