"""The network learns plain damage first, then what is small or faint, and last what is rare."""

from collections.abc import Mapping
from typing import NamedTuple


class Stage(NamedTuple):
    surfaces: float  # the share of the examples that are no place in a photograph
    drills: float  # the share of those that are drills
    jobs: Mapping[str, float]  # how often each drill is
    balance: float  # from 0 to 1: how far each example counts alike, whatever its damage's area
    faintest_line: float  # the least share of its cost that a line has where it hardly shows
    with_raggedness: bool


_FIRST_JOBS = {"form": 4, "sinogram": 2.5, "columns": 1, "hot pixels": 2.5}
_LAST_JOBS = {"form": 4, "sinogram": 1.2, "columns": 0.5, "hot pixels": 4.5, "lone line": 1.3}
_STAGES = {  # by the share of the steps that come before it
    0: Stage(0.14, 0, {}, 0, 0.03, with_raggedness=False),
    26 / 60: Stage(0.22, 0, {}, 0.55, 0.25, with_raggedness=True),
    39 / 60: Stage(0.25, 0.6, _FIRST_JOBS, 0.55, 0.25, with_raggedness=True),
    51 / 60: Stage(0.26, 0.68, _LAST_JOBS, 0.55, 0.5, with_raggedness=True),
}


def stage_at(step: int, steps: int) -> Stage:
    return [stage for share, stage in _STAGES.items() if step >= round(share * steps)][-1]
