"""Atmospheres, velocity templates, relations and the forward model: arrays in, arrays out."""
