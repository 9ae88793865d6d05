"""Cross-checks, proved enclosures, the radius of convergence and the sign of the seasonal effect."""
