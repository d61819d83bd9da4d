"""Exported models, run on whole files and on streams. No torch here."""
