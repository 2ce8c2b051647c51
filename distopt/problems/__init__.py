"""What is minimised: built-in kernels, transforms, users' functions and outside suites."""
