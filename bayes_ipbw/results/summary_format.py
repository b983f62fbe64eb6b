"""The codec of ``summary.json``, format 1. Its keys are released: add to them, but change none."""

from dataclasses import replace
from typing import Any

from bayes_ipbw.model.calibration import REFERENCE_LAYOUTS
from bayes_ipbw.model.classic import Solution
from bayes_ipbw.physics.quantities import QUANTITIES
from bayes_ipbw.results import many_stars as many
from bayes_ipbw.results import one_star as one
from bayes_ipbw.sampling.convergence import Convergence
from bayes_ipbw.support.codec import Codec
from bayes_ipbw.support.messages import InputError, Notice, Verdict

FORMAT = 1
NAME = "summary.json"

Document = dict[str, Any]

KINDS: dict[str, type[one.Summary]] = {
    "fit": one.FitSummary,
    "classic": one.ClassicSummary,
    "blazhko": one.BlazhkoSummary,
    "batch": many.BatchSummary,
    "population": many.PopulationSummary,
    "validation": many.ValidationSummary,
    "calibration": many.CalibrationSummary,
}

_INTERVAL = "median low high low95 high95 sd unit"
_END = "versions warnings"
_LAYOUTS: dict[type, str] = {
    **REFERENCE_LAYOUTS,
    Notice: "code message severity?",
    Verdict: "level reasons",
    one.Observer: "offset points",
    Convergence: "rhat ess_bulk ess_tail",
    one.Estimate: "median low high unit",
    one.Interval: _INTERVAL,
    one.Marginal: f"{_INTERVAL} prior_dominated repeats_prior?",
    one.Comparison: f"classic_low classic_high width_ratio probability_inside {_INTERVAL} paper?",
    one.BandSummary: "points clipped order mean amplitude excess_scatter observers?",
    one.SparseSummary: "points mean_mag",
    one.StarSummary: "name period period_origin period_rate feh feh_err feh_origin ebv ebv_err "
    "bands curves sparse? log type? period_err? epoch? epoch_err? labels?",
    one.Diagnostics: "converged max_rhat min_ess sampling_seconds quantities ensembles walkers "
    "steps thin acceptance fell_back autocorrelation_steps?",
    one.WithoutPrior: "method distance mass teff?",
    one.PriorEffect: "dominates light_curve_share without tension_sigma",
    one.FitQuality: "p_values discrepancy typical_discrepancy",
    one.ClassicSummary: f"star model classic settings {_END}",
    one.FitSummary: "star model posterior classic comparison diagnostics mass_prior error_budget "
    f"temperature_prior? fit_quality priors reference ladder? settings {_END}",
    one.ModulationSummary: "period epoch origin detected order depth stretch?",
    one.Change: "fraction highest_phase lowest_phase p_value sigma significant in_gap?",
    one.ModulationPhase: "modulation_phase=phase v_amplitude=amplitude series classic posterior "
    "change in_gap?",
    one.BlazhkoSummary: "star model modulation posterior changes phases diagnostics mass_prior "
    f"temperature_prior? fit_quality priors settings {_END}",
    many.BatchSummary: f"stars fitted_now status model settings catalogue {_END}",
    many.CommonDistance: f"{_INTERVAL} statistical_error shared_error",
    many.Member: "name distance distance_low distance_high membership type? period? clump? "
    "radius? radius_err? teff? teff_err? mass? mass_err? mass_offset? luminosity? luminosity_err?",
    many.Clump: "distance stars",
    many.ClassMasses: "stars mean spread shared_errors",
    many.ClassDistance: "stars distance",
    many.PopulationSummary: "distance stars model prior_dominated distance_modulus depth "
    f"field_fraction shared_errors scatter likely_members members skipped classes? clumps? "
    f"given_distance? masses? {_END}",
    many.Score: "distance low high offset half_width inside_68 inside_95 inside_range? radius? "
    "mass? teff? converged?",
    many.MethodScore: "stars bias bias_err rms robust_scatter median_half_width inside_68 "
    "inside_95 inside_range? lowest_mass? highest_mass?",
    many.PairedDifference: "method baseline stars rms_difference error",
    many.TestedStar: "name period feh distance distance_err warnings methods type?",
    many.TemplateScore: "median_rms amplitude_ratio amplitude_ratio_err amplitude_scatter "
    "inside_68 inside_95",
    many.VelocityTest: "stars points templates",
    many.ValidationSummary: "stars left_out methods differences results skipped velocity_test "
    f"systems? classes? settings {_END}",
    many.SystemScore: "population survey method stars offset offset_err scatter compared relation "
    "difference_err type?",
    many.LearnedTerm: "prior_mean prior_sd mean sd",
    many.CalibrationSummary: "stars bands ranges terms noise=scales "
    f"noise_errors=scale_errors surveys skipped {_END}",
}

# A catalogue's row is flat: these keys, with the estimates after the fourth, then the list's own.
_ROW = Codec(
    {
        many.CatalogueRow: "name verdict? status message period feh ebv prior_dominated warnings "
        "max_rhat min_ess folder has_report pulsator?"
    }
)
_ENDS = ("", "_low", "_high")


def estimate_columns(estimates: dict[str, one.Estimate] | dict[str, one.Marginal]) -> Document:
    """Return each of the seven quantities with its ``_low`` and ``_high``, or nulls."""
    columns: Document = {}
    for name in QUANTITIES:
        found = estimates.get(name)
        values = (found.median, found.low, found.high) if found else (None,) * 3
        columns |= {name + end: value for end, value in zip(_ENDS, values, strict=True)}
    return columns


def _write_row(row: many.CatalogueRow) -> Document:
    plain = list(({"name": row.name, "verdict": row.verdict} | _ROW.encode(row)).items())
    return dict(plain[:4]) | estimate_columns(row.estimates) | dict(plain[4:]) | row.listed


def _read_row(stored: Document) -> many.CatalogueRow:
    row = _ROW.decode(stored, many.CatalogueRow, "A row")
    fitted = [name for name in QUANTITIES if stored[name] is not None]
    own = _write_row(row)
    if fitted and not row.verdict:  # stored before there were verdicts
        notices = [Notice(code, "") for code in row.warnings.split(",") if code]
        row = replace(row, verdict=Verdict.of(notices).level)
    return replace(
        row,
        estimates={name: one.Estimate(*(stored[name + end] for end in _ENDS)) for name in fitted},
        listed={key: value for key, value in stored.items() if key not in own},
    )


def _write_solution(found: Solution) -> Document:
    failed = {**dict.fromkeys(QUANTITIES), "failed": found.failure}
    return failed if found.failure else dict(found.quantities)


def _read_solution(stored: Document) -> Solution:
    return Solution({}, {}, stored["failed"]) if "failed" in stored else Solution(dict(stored), {})


CODEC = Codec(_LAYOUTS)
CODEC.special(Solution, _write_solution, _read_solution)
CODEC.special(many.CatalogueRow, _write_row, _read_row)
CODEC.special(one.Options, lambda options: options.listed, one.Options)


def encode(summary: one.Summary) -> Document:
    kind = next(name for name, record in KINDS.items() if type(summary) is record)
    verdict = {"verdict": CODEC.encode(summary.verdict)} if summary.verdict else {}
    return {"format": FORMAT, "kind": kind, **verdict, **CODEC.encode(summary)}


def decode(document: Document, source: object) -> one.Summary:
    if (record := KINDS.get(str(document.get("kind")))) is None:
        raise InputError(f"{source} is not the summary of a result.")
    return CODEC.decode(document, record, source)
