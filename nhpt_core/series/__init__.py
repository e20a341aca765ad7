"""Epstein-Nesbet perturbation theory. The equations are in terms.py."""
