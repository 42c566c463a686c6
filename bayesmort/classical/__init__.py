"""Estimators that use no sampler. Models start from them, and backtests score beside them."""
