"""How it is minimised: what a method is, and a folder for each family."""
