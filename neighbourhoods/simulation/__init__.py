"""The Mesa model, its calibration, and simulated panels."""
