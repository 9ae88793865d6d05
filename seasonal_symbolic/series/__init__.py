"""The perturbation series in the seasonal amplitude, exact and numeric."""
