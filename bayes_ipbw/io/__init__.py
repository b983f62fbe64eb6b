"""What users' files hold: light curves, velocities and the like, and lists of stars."""
