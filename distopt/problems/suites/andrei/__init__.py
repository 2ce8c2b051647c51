"""Scalable problems for gradient methods.

Each kernel takes a point, adds the gradient to an array of zeros, and gives the value.
"""
