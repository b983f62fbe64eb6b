"""The measurements behind the figures in docs/: ``python -m bayes_ipbw.benchmarks --help``.

The commands and their flags keep working in later releases. The modules behind them may change.
"""
