"""How much each warning matters, unless the check that raises it says otherwise."""

NOTE, CAUTION, SEVERE = "note", "caution", "severe"
WORST_FIRST = (SEVERE, CAUTION, NOTE)

_CODES = {
    # The number may be wrong by far more than its error.
    SEVERE: """not-converged different-stars type-doubt implausible-teff implausible-distance
        no-common-distance""",
    # Something is amiss that the error does not allow for.
    CAUTION: """amplitude-ratio amplitude-shape band-ambiguous binary-velocities blazhko
        blend-suspected bv-only classes-disagree coarse-times differential-magnitudes
        feh-implausible implausible-mass in-sample limits-assumed mass-prior-tension minimum-colour
        model-off-grid modulation-alias modulation-drifts modulation-gap no-modulation
        observers-disagree paper-bias period-alias poor-fit poor-fold prior-pull row-skipped
        several-maxima star-warnings stars-skipped temperature-prior-tension unfiltered
        unused-column unusual-temperature weak-signal zero-point-mismatch
        deep-system distance-disagrees second-clump""",
    # What was done, or what the error already includes.
    NOTE: """band-dropped band-system-assumed blend-fitted calibrator classic-ebv classic-failed
        colour-off-grid ebv-fitted feh-edge feh-modulated feh-photometric feh-unknown few-points
        free-colours not-heliocentric one-curve one-template other-calibration outside-calibration
        paper-not-converged period-drift period-refined phase-gap rising-branch-gap second-minimum
        set-aside template-untested time-origin-assumed uncalibrated-band unreadable-cells""",
}
SEVERITIES = {code: severity for severity, codes in _CODES.items() for code in codes.split()}
