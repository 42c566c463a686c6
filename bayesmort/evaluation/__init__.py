"""Comparison of models, backtests and stacking.

What one fit says about itself is in `results`: see `criteria`, `checks` and `deviance` there.
"""
