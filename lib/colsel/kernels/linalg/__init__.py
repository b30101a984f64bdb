"""Spans, spectra, moments and projections, which every norm's methods use."""
