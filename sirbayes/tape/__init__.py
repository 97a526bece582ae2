"""Running a PyTensor graph, with its gradient, without compiling it. Nothing here is public.

`_translate` copies the graph into an `Expression`, which is plain data and has no shapes.
`_lower` walks that at known shapes, and `_recorder` writes what it does onto a tape of vector
instructions. Those, in `instructions`, are compiled once. A `Program` runs a tape.
"""
