"""The log posterior and its gradient, compiled once for every model and every series.

It is the density of `sirbayes.build_model`, in coordinates that suit a sampler; the tests hold
the two equal. A name ending in `_bar` is the gradient of the log density with respect to that name.
"""
