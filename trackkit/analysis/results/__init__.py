"""From tracks to results: kinematics, distances, events, diffusion and a study's groups."""
