"""The general engine: a detector that decides on a weighted sum of a symbol's samples.

`rule` is the way in. It builds each `weighted_sum`, and `decisions` finds or scores the cuts for each history of the
known symbols. The sum's distribution comes from its `generating` function by `inversion`: over its whole range where
errors are common, and in `far_tails` where they are rare. `cuts` turns each `histogram` into decisions and errors.

The generating function is made of `products` of those of the `releases`, whose sizes may vary (`release_sizes`).
"""
