"""A periodic coefficient, resolved: its jumps and kinks, its values, its bounds and its harmonics."""
