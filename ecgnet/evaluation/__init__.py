"""Metrics and beat matching."""
