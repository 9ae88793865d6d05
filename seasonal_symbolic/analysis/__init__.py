"""How the answer moves with the parameters: sweeps, critical values and sensitivities."""
