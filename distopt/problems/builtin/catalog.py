"""The built-in problems by name."""

from distopt.problems.builtin import multimodal, plane, polynomial, roofs

BUILTINS = polynomial.PROBLEMS | multimodal.PROBLEMS | roofs.PROBLEMS | plane.PROBLEMS
