"""What `auto` does on a list."""
