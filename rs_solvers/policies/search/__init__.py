"""What `auto` does on a lattice with one objective.

`policy` goes through the phases. A `trust_region` climbs one hill: it runs `probes`, fits a surface to the runs in its
window, moves by `ascent` and takes a new `shape`. `restarts` shares the runs among regions, and `starts` says where the
next begins. `finals` and `estimates` make the answer, and `tuning` has the numbers.
"""
