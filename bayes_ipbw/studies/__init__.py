"""Work on many fits at once: calibration, validation, batches, populations, Blazhko stars."""
