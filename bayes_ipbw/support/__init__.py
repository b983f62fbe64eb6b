"""What every layer uses: refusals and warnings, arrays and units, files and their codecs."""
