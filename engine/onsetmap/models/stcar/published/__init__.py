"""The models of Zou, Karr and colleagues, as published."""
