"""Eigenvalue problems of H − iηW along η."""
