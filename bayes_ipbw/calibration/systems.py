"""STUB"""

from types import SimpleNamespace

from bayes_ipbw.pipeline.fit import infer


def quick_fit(model, settings):  # type: ignore  # STUB: only tests/test_sparse.py calls it
    fit = infer(model, settings, "gaussian")
    found = zip(fit.optimum.point, fit.optimum.point_covariance.diagonal() ** 0.5, strict=True)
    return SimpleNamespace(parameters=dict(zip(fit.posterior.names, found, strict=True)))
