"""The builder of the shipped atmosphere tables."""
