"""The hardware and software that a figure was measured on."""

import contextlib
import functools
import os
import platform
import re
from importlib import metadata
from pathlib import Path

import im_gym
from benchmarks.cells import Json
from envs_ext.parallel import available_threads

PACKAGES = ("numpy", "scipy", "networkx", "gymnasium", "torch", "torch-scatter", "stable-baselines3")


@functools.cache
def describe_machine() -> Json:
    processor = platform.processor() or platform.machine()
    memory = None
    with contextlib.suppress(OSError):
        if named := re.search(r"^model name\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.MULTILINE):
            processor = named[1]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        memory = round(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30, 1)
    versions = {"python": platform.python_version(), "im-gym": im_gym.__version__}
    for package in PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return {
        "host": platform.node(),
        "system": platform.platform(),
        "processor": processor,
        "cores": available_threads(),
        "memory_gib": memory,
        "versions": versions,
    }
