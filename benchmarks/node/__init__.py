"""Benchmarks of the whole node. Each module with a `main` is one command; docs/benchmarks.md has the figures."""
