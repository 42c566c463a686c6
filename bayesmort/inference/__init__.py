"""NUTS, ADVI and Laplace for any PyMC graph. Nothing here knows of mortality."""
