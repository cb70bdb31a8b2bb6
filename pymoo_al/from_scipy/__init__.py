"""The default method as a `method=` of `scipy.optimize.minimize`."""
