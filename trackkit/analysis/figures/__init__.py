"""The figures of `plot` and `report`, for single runs or by group."""
