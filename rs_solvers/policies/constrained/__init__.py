"""What `auto` does on a list with constraints."""
