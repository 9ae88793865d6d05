"""Text, LaTeX, code, plots and files."""
