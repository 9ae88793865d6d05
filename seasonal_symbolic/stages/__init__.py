"""Stages of infection as functions of age: their transforms, kernels and validity."""
