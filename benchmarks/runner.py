from benchmarks.harness.runner import main  # noqa: F401
