"""The expression language: its nodes, its names and its parser."""
