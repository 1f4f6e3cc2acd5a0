"""Measuring detectors on simulated outbreaks: study → plan → scores → outcome → measures."""
