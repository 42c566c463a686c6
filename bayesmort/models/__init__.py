"""One file a model, on `MortalityModel`."""
