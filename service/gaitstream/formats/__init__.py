"""Readers for recorded files."""
