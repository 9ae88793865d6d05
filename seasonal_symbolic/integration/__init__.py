"""Following equations through the period in double precision."""
