"""Python functions as machine code: Numba translates them once, and later runs only load it.

`source` has what the functions are written with, `compiler` turns them into an object file, and
`library` caches and loads that as `function`s. Only the compiler's own process imports Numba.
"""
