"""What is reported beside the probabilities: growth, the forecast, strata and checks."""
