"""Asks pip whether the README's first command, and each extra, can be installed from wheels.

It tries Linux, macOS and Windows, with the Python version that runs it.
"""

import itertools
import json
import re
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
EXTRAS = SETTINGS["project"]["optional-dependencies"]
_DEVELOPER_EXTRAS = ("bench", "test")
_TIMEOUT = 600  # seconds
# --platform selects wheels, but pip still evaluates markers for this machine.
_PIP_WITH_MARKERS = """
import json, runpy, sys
from pip._vendor.packaging import markers
target = {**markers.default_environment(), **json.loads(sys.argv.pop(1))}
markers.default_environment = lambda: dict(target)
runpy.run_module("pip", run_name="__main__", alter_sys=True)
"""


class System(NamedTuple):
    name: str
    platforms: list[str]  # wheel tags that it accepts
    family: str
    machine: str
    release: str

    def get_markers(self) -> dict[str, str]:
        return {
            "os_name": "nt" if self.family == "Windows" else "posix",
            "sys_platform": "win32" if self.family == "Windows" else self.family.lower(),
            "platform_system": self.family,
            "platform_machine": self.machine,
            "platform_release": self.release,
        }


def _make_linux(machine: str) -> System:
    """Return a system with glibc 2.34, as in RHEL 9."""
    platforms = [f"manylinux_2_{minor}_{machine}" for minor in range(34, 16, -1)]
    platforms.append(f"manylinux2014_{machine}")
    return System(f"Linux {machine}", platforms, "Linux", machine, "6.8.0-45-generic")


def _make_macos(version: int, machine: str) -> System:
    platforms, release = [f"macosx_{version}_0_{machine}"], f"{version + 9}.6.0"
    return System(f"macOS {version} {machine}", platforms, "Darwin", machine, release)


SYSTEMS = [
    _make_linux("x86_64"),
    _make_linux("aarch64"),
    _make_macos(15, "arm64"),
    _make_macos(15, "x86_64"),
    System("Windows", ["win_amd64"], "Windows", "AMD64", "11"),
]


def _expand_extras(extras: list[str]) -> Iterator[str]:
    for requirement in itertools.chain.from_iterable(EXTRAS[name] for name in extras):
        match = re.fullmatch(r"ftcv\[(.*)\]", requirement)
        yield from _expand_extras(match[1].split(",")) if match else [requirement]


def _try_resolve(system: System, extras: list[str]) -> str | None:
    requirements = {*SETTINGS["project"]["dependencies"], *_expand_extras(extras)}
    requirements |= {*SETTINGS["build-system"]["requires"]}
    with tempfile.TemporaryDirectory() as unused:
        command = [sys.executable, "-c", _PIP_WITH_MARKERS, json.dumps(system.get_markers())]
        command += ["install", "--dry-run", "--quiet", "--only-binary", ":all:", "--target", unused]
        command += [f"--platform={platform}" for platform in system.platforms]
        command += sorted(requirements)
        process = subprocess.run(command, capture_output=True, text=True, timeout=_TIMEOUT)
    errors = [line for line in process.stderr.splitlines() if line.startswith("ERROR")]
    return (errors or [process.stderr])[-1] if process.returncode else None


def list_failures(system: System) -> list[str]:
    """Resolve all extras together, and only after a failure each one, to identify the cause."""
    readme = re.findall(r'pip install "\.\[(.*?)\]"', (ROOT / "README.md").read_text("utf-8"))[0]
    extras = [name for name in EXTRAS if name not in _DEVELOPER_EXTRAS]
    if not (error := _try_resolve(system, [*extras, *readme.split(",")])):
        return []
    errors = {name: _try_resolve(system, name.split(",")) for name in (readme, *extras)}
    failed = {name: reason for name, reason in errors.items() if reason} or {"all at once": error}
    return [f"{system.name}, [{name}]: {reason}" for name, reason in failed.items()]


if __name__ == "__main__":
    with ThreadPoolExecutor(3) as pool:
        messages = [line for lines in pool.map(list_failures, SYSTEMS) for line in lines]
    print(f"Tried {len(SYSTEMS)} systems")
    sys.exit("\n".join(messages) or None)
