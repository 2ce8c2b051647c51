"""What workers do for a costly function: make its calls, and host the methods that ask."""
