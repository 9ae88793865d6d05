"""The parts of the LaTeX printer: text, names, mathematics and tables."""
