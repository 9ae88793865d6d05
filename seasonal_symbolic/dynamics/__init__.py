"""The nonlinear epidemic and the chance that an introduction dies out."""
