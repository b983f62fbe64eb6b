"""The stars of a finished batch, one record each, whichever way the batch was run."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bayes_ipbw.model.discrepancy import settled_posterior
from bayes_ipbw.model.star_model import build_star_model
from bayes_ipbw.outcomes import SUMMARY, Result, from_stored, load
from bayes_ipbw.results import netcdf
from bayes_ipbw.results.many_stars import BatchSummary, CatalogueRow
from bayes_ipbw.support import files
from bayes_ipbw.support.messages import InputError
from bayes_ipbw.support.threads import single_threaded
from bayes_ipbw.survey import records
from bayes_ipbw.survey.records import StarRecord
from bayes_ipbw.survey.shards import read_shards


def star_records(folder: files.PathLike) -> Iterator[tuple[CatalogueRow, StarRecord | str]]:
    """Yield each row of a batch's catalogue, in order, with its record or why it has none.

    A star that did not converge has a record; its row's ``status`` says so.
    """
    out = Path(folder)
    listing = load(out).record if (out / SUMMARY).exists() else None
    if not isinstance(listing, BatchSummary):
        raise InputError(f"{out} is not the folder of a batch. Run `bayes-ipbw batch` first.")
    wanted = {row.name for row in listing.catalogue if row.estimates and not row.folder}
    sharded = {
        star["name"]: records.CODEC.decode(star["record"], StarRecord, "A shard")
        for stars in (read_shards(out) if wanted else ())
        for star in stars
        if star["record"] and star["name"] in wanted
    }
    for row in listing.catalogue:
        found: StarRecord | str
        if not row.estimates:
            found = f"{row.status}: {row.message}"
        elif not row.folder:
            found = sharded.pop(row.name, "Its shard is damaged or gone. Run the batch again.")
        else:
            try:
                found = _from_folder(out / files.folder_name(row.name))
            except InputError as error:
                found = str(error)
        yield row, found


@single_threaded()
def _from_folder(folder: Path) -> StarRecord:
    """Take the stored draws, and find the optimum again for what they do not hold."""
    result = from_stored(folder / netcdf.NAME)
    if not isinstance(result, Result):
        raise InputError(f"{folder} does not hold a fit.")
    fit, size = result.record, result.draws["distance"].size
    model = build_star_model(result.star, result.settings)
    posterior, modes = settled_posterior(model, result.settings)
    return records.star_record(
        posterior,
        modes[0],
        result.draws,
        np.full(size, 1 / size),
        prior_dominated=fit.posterior["distance"].prior_dominated,
        error_budget=fit.error_budget,
        warnings=fit.warnings,
    )
