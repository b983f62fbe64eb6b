"""The programs that make the files in bayes_ipbw/data; rebuild.py runs them all."""
