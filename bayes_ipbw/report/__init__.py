"""Tables, figures and pages. Each is built from a stored summary, and never runs the model."""
