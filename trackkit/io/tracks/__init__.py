"""Reading a run's tables, and the files beside them: keyframes, masks and arenas."""
