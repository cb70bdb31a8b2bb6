"""The SQP method behind `QuasiNewton`. Start at `loop`, with docs/methods.md beside it.

Shapes throughout: n movable variables; k = 1 + n_ieq + n_eq rows of values (f, g..., h...); and
m = n_ieq + 2 n_eq one-sided constraints c <= 0, where each equality has two sides.
"""
