"""Posteriors of the parameters, from the periods seen so far."""
