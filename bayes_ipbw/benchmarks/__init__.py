"""The measurements behind the figures in docs/: ``python -m bayes_ipbw.benchmarks --help``.

They are tools for checking the package, and not part of its public interface.
"""
