"""Methods that breed a population inside the domain."""
