"""The classic fit, priors, the posterior, sampling, and the result with its storage."""
