"""Folders, zips and gzip files: which recordings they hold, and which files make up one."""
