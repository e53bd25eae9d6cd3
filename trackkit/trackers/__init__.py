"""The trackers, and the protocol and registry through which everything else uses them.

Each folder here lists its trackers in `SPECS`. `docs/adding-a-tracker.md` shows how to add one.
"""
