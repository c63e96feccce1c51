"""Usage: check_archives.py FOLDER. Checks what the sdist and the wheel in FOLDER hold."""

import sys
import tarfile
import zipfile
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = ("agents", "envs_ext", "im_gym")


def in_packages(*patterns: str) -> set[str]:
    paths = (path for name in PACKAGES for pattern in patterns for path in (ROOT / name).rglob(pattern))
    return {path.relative_to(ROOT).as_posix() for path in paths}


def faults(archive: Path, held: set[str], needed: set[str]) -> list[str]:
    unwanted = {name for name in held if name.startswith(("tests/", "benchmarks/")) or name.endswith(".c")}
    return [f"{archive.name} lacks {name}" for name in sorted(needed - held)] + [
        f"{archive.name} should not hold {name}" for name in sorted(unwanted)
    ]


def main(folder: Path) -> None:
    (sdist,) = folder.glob("*.tar.gz")
    (wheel,) = folder.glob("*.whl")
    with tarfile.open(sdist) as tar, zipfile.ZipFile(wheel) as zipped:
        in_sdist = {name.partition("/")[2] for name in tar.getnames()}
        in_wheel = set(zipped.namelist())
    kernels = in_packages("*.pyx")
    needed = in_packages("*.py", "*.pyi", "*.safetensors") | {f"{name}/py.typed" for name in PACKAGES}
    needed |= {f"{kernel[:-1]}i" for kernel in kernels}
    compiled = {kernel.removesuffix(".pyx") + EXTENSION_SUFFIXES[0] for kernel in kernels}
    found = faults(sdist, in_sdist, needed | kernels | in_packages("*.pxd", "*.h") | {"LICENSE"})
    found += faults(wheel, in_wheel, needed | compiled)
    if found:
        sys.exit("\n".join(found))
    print(f"{sdist.name} and {wheel.name} hold what they should.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
