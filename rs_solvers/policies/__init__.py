"""Rules for what to run next."""
