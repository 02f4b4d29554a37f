"""The manual's tables. Each is a function of the command's arguments, which yields its header and then its rows."""

_TABLES = {
    "budget": "lists_with_a_budget wind_with_a_budget list_time",
    "guarantee": "lists_with_delta losses normal_grid hard_lists",
    "constraints": "limited_lists limited_edges limited_hard_cases limited_budget",
    "confidence": "confidence_on_lists confidence_on_lists_more confidence_on_lattices confidence_on_lattices_more "
    "confidence_of_statistics confidence_of_statistics_more confidence_beyond_rare",
    "failures": "failures_on_lists failures_on_lattices",
    "search": "models unsynchronised few_runs coco traps mixed delta early solver_time ablation ablation_at_length",
    "limits": "limits limits_by_tpe simopt_limits limits_time",
    "fronts": "fronts_of_lists fronts fronts_by_peers",
    "earlier_lists": "earlier_with_a_budget earlier_with_delta earlier_shortlist",
    "going_on": "going_on treat_sim",
    "variables": "totals subsets_and_orders conditional long_axes",
    "tails": "tails_with_delta tails_with_a_budget tails_with_a_budget_more tails_on_lattices",
    "simopt_gap": "simopt",
    "population": "population population_more population_time",
    "time_limit": "time_limit time_limit_quality",
    "kills": "kills",
    "parallel": "busy_workers parallel_quality crowds throughput storing",
    "readings": "readings",
    "command_line": "command_line",
    "cold_start": "cold_start",
    "ckg_speed": "ckg_speed",
    "overhead": "overhead",
    "pairwise": "pairwise_with_a_cost pairwise_on_a_lattice",
    "wind": "wind_with_priors wind_without_priors",
    "bayesrs": "bayesrs_references bayesrs_grid bayesrs_and_pluck",
    "average_case": "average_case bernoulli approximation",
}
MODULES = {name: module for module, names in _TABLES.items() for name in names.split()}
