"""What the user states: the four kinds of model, their files and their data tables."""
