"""Reading values that users type, and printing numbers and users' text."""
