"""Speed against what a user would otherwise write. Run `python -m benchmarks`."""
