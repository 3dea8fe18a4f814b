"""Arms as kinematic chains: their models, the solvers for their joints, and the reading of their descriptions."""
