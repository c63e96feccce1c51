"""Builds the Cython kernels. Set IM_GYM_BOUNDS_CHECKS=1 to check every array access."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

checked = os.environ.get("IM_GYM_BOUNDS_CHECKS") == "1"
# Fused multiply-add would make results differ between processors.
flags = [] if sys.platform == "win32" else ["-O3", "-g0", "-ffp-contract=off"]


def extension(source: Path) -> Extension:
    name = ".".join(source.with_suffix("").parts)
    return Extension(name, [source.as_posix()], [source.parent.as_posix()], extra_compile_args=flags)


setup(
    ext_modules=cythonize(
        [extension(source) for source in sorted(Path("envs_ext").rglob("*.pyx"))],
        build_dir="build/checked" if checked else "build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": checked,
            "initializedcheck": checked,
            "wraparound": False,
            "cdivision": True,
            "show_performance_hints": not checked,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
