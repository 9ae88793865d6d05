"""The linear periodic problem that every kind of model reduces to, and its validation."""
