"""Four published papers, derived again with seasonal_symbolic. Run ``python -m derivations --out DIR``."""
