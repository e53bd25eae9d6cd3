"""Training the default tracker's learned parts. `docs/training.md` has the steps."""
