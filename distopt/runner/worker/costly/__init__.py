"""What workers do for a costly function: make its calls, and run the methods that request them."""
