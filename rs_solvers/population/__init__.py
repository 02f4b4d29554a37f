"""Choosing the survivors of a noisy metaheuristic."""
