"""Candidate subregions, and the posterior and tables of models that sum over them."""
