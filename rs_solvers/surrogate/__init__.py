"""The model of a surface under common seeds.

`blocks` groups runs by their scenarios, and a `frame` gives points standard coordinates. `warping` puts outputs on a
standard scale, `kernels` has the parts that a surface may be made of, and `process` weighs those parts and gives the
posterior. `surface` joins them, for one output in one frame.
"""
