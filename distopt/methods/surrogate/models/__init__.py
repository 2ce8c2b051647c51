"""Models that predict a quantity from its values at other points."""
