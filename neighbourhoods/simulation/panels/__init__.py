"""Panels of households that choose exactly as a behaviour was fitted."""
