"""Bayesian inverse photometric Baade-Wesselink analysis of RRab stars."""
