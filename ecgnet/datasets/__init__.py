"""Databases, label schemes, splits and the cache of prepared windows."""
