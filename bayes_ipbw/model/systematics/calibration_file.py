"""STUB"""

from bayes_ipbw.model.calibration import NAME, REFERENCE_LAYOUTS, checksum, decode_calibration, encode_calibration, load_calibration, shipped_calibration  # noqa
