"""From nonlinear equations to their flows, their disease-free state, and F and V."""
