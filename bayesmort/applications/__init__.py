"""What users do with a forecast: value a scheme, export a basis, count excess deaths."""
