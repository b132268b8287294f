"""Panels and flows in, fitted behaviour out."""
