"""Settings shared by all tests: property tests are seeded and never timed."""

import gc
import os

from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# Tests run in several processes, and a thread pool in each would fight for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

# SymPy's caches make the heap large, and the collector would otherwise walk it again and again.
gc.set_threshold(100_000, 20, 20)
