"""The parts of the code printer: expressions, and the function round them in each language."""
