"""From stored tables to statistics, verdicts, text, LaTeX, plots and HTML."""
