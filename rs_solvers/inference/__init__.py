"""How sure a mean or a difference is. Arrays go in and arrays come out, and larger outputs are better.

`sample` sums up runs, and `losses` says what occasional losses they show or may hide. On these rest `means` (margins,
standard errors and exactness), `shares` (outputs of 0 or 1), `differences` (two samples), and the race's `pairs` with
its `sequential` test.
"""
