"""Readers, periods, Fourier series and quality checks: files in, a star out."""
