"""Other optimisers. Each takes a case, a budget and a seed, and gives its answer. They need cma and optuna."""
