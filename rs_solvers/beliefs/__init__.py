"""What is known about the means."""
