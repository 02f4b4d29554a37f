"""Models of an output under common seeds.

`blocks` and `runs` group runs by their scenarios, and a `frame` gives points standard coordinates.

A `surface` is a Gaussian process, for a sole objective. `warping` puts outputs on a standard scale, `kernels` has the
parts that it may be made of, and `process` weighs those parts and gives the posterior.

A `regression` is cheaper, for one output of many. It combines a `basis` on the scale of one of the `links`, beside the
`scenario_effects`. `remainders` are what each point has beyond it.
"""
