"""The parts that graphs are made of: priors, likelihoods, age bases and time series."""
