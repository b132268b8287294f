"""Figures, animations and reports: functions of results."""
