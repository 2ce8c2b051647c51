"""Global searches from many points: several starts, jumps or restarts."""
