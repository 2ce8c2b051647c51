"""How it is minimised: the objective that a method sees, and one file per method or family."""
