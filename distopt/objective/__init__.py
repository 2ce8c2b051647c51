"""Between a method and a problem: counting, the budget, the best point and the trace."""
