"""The residual of a point, and the two tests that decide success.

docs/success.md defines them. These words are used throughout:

- The *field* is the vector field that is tested: F, a subgradient of f(x, ·) at x, or x − S x.
- The *terms* of row i are Σⱼ |∂Fᵢ/∂xⱼ| |xⱼ|, and the *length* of a variable is its own size.
- The *imbalance* is F plus the normal vector that the active constraints add, which is the residual
  of stationarity. The *normal terms* are the size of the terms of that normal vector.
- An *allowance* is the error that the tolerance permits. The *excess* is the largest ratio of an
  error to its allowance, so a point passes if its excess is at most 1.
- A variable's *travel* is its distance from the start, and at most its size.
- A *probe* is a point near x at which a function is evaluated to estimate these.

`scale` tests the imbalance. `kkt` and `conic` get it from multipliers, and `prox` from a prox step.
`resolvent` tests an inclusion. `criteria` chooses among them. Together they are the residual test.
`error` is the error test, and `accuracy` has its rule. The guards and their constants are our own
heuristics.
"""
