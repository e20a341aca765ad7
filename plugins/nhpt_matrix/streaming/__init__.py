"""Matrices that stay in their files, and are read a few rows at a time."""
