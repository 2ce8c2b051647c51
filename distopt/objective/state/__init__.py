"""What a block of members has spent and found."""
