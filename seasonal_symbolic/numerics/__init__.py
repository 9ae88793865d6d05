"""The one guarded path from expressions to numbers."""
