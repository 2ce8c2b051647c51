"""The one door from a method to a problem: counting, the budget, the best point and the trace."""
