"""The trajectory methods of Wang and Wah: Lagrangian flows, and Novel's global search.

Equation numbers are those of their "Efficient and adaptive Lagrange-multiplier methods for
continuous nonlinear optimization". In shapes, n counts the variables that can move and m the
constraints. A row of `values` is (f, c...), so it has 1 + m entries.
"""
