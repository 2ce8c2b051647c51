"""Results that other tools made, and distopt's results in the formats of other tools."""
