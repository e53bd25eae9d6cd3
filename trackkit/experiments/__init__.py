"""The papers' experiments, one a file. Each has `run(rng)`, or `run(rng, data)`."""
