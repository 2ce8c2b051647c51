"""Gradients and Hessians, and the gradient target."""
