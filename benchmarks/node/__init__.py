"""Benchmarks of the whole node. Each module with a `main` is one command; docs/node-performance.md has the figures."""
