"""The check of C++ includes can fail. scripts/lint runs it on the core."""

import runpy
from pathlib import Path

import pytest

find_violations = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "check_includes.py"))[
    "find_violations"
]


@pytest.mark.parametrize(
    ("includes", "message"),
    [
        ({"base/a.hpp": "engine/b.hpp"}, "higher layer"),
        ({"loose.hpp": "base/b.hpp"}, "no layer"),
        ({"methods/a/a.cpp": "interop/executor.hpp"}, "only a binding"),
        ({"methods/a/a.cpp": "methods/b/kernels.hpp"}, "private"),
        ({"methods/a/a.cpp": "methods/b/b.hpp", "methods/b/b.cpp": "methods/a/a.hpp"}, "cycle"),
        ({"base/a.hpp": "base/b.hpp", "base/b.hpp": "base/a.hpp"}, "cycle"),
    ],
)
def test_invalid_include_is_reported(tmp_path, includes, message):
    for source, target in includes.items():
        (tmp_path / source).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / source).write_text(f'#include "{target}"\n')
    (violation,) = find_violations(tmp_path)
    assert message in violation
