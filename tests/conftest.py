import os

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

import ftcv
from ftcv._base.runtime import use_instruction_set
from ftcv._cli import commands

# For xdist's workers and other subprocesses. OpenBLAS's idle threads spin on cores that are in use.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs the command line in an empty directory, and checks its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        result = CliRunner().invoke(
            commands.ftcv, list(map(str, arguments)), catch_exceptions=False
        )
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture(params=ftcv.build_info()["simd_available"])
def simd(request):
    """Runs a test on each instruction set."""
    before = ftcv.build_info()["simd"]
    use_instruction_set(request.param)
    yield request.param
    use_instruction_set(before)
