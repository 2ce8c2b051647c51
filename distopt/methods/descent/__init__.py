"""Gradient methods: one loop, with a direction and a step rule for each."""
