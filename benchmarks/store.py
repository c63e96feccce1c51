from benchmarks.harness.store import _read, _write  # noqa: F401
