"""Runs, batches and watched models, and the workers that carry them out."""
