"""Compiler selection on Windows, with stubs of Microsoft's programs."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "cmake" / "windows_toolset.cmake"
CMAKE = shutil.which("cmake")


@pytest.mark.skipif(os.name != "posix" or not CMAKE, reason="needs CMake and shell scripts")
@pytest.mark.parametrize(
    ("generator", "programs", "environment", "expected"),
    [
        ("Visual Studio 17 2022", {"vswhere": "echo C:/VS"}, {}, "ClangCL"),
        ("Visual Studio 17 2022", {"vswhere": "true"}, {}, ""),
        ("Visual Studio 17 2022", {"vswhere": "echo C:/VS"}, {"CXX": "cl"}, ""),
        ("Ninja", {"clang-cl": "true"}, {}, "clang-cl"),
        ("Ninja", {}, {}, ""),
    ],
)
def test_clang_cl_is_selected_if_installed(tmp_path, generator, programs, environment, expected):
    for name, command in programs.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{command}\n")
        (tmp_path / name).chmod(0o755)
    (tmp_path / "query.cmake").write_text(
        f'set(CMAKE_GENERATOR "{generator}")\nset(CMAKE_PROGRAM_PATH "{tmp_path}")\n'
        f'set(CMAKE_FIND_USE_SYSTEM_ENVIRONMENT_PATH OFF)\ninclude("{SCRIPT}")\n'
        'message("${CMAKE_GENERATOR_TOOLSET}${CMAKE_CXX_COMPILER}")\n'
    )
    inherited = {name: value for name, value in os.environ.items() if name != "CXX"}
    output = subprocess.check_output(
        [CMAKE, "-P", tmp_path / "query.cmake"],
        env=inherited | environment,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert Path(output.strip()).name == expected
