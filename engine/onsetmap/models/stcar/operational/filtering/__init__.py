"""The filter that turns each period's counts into probabilities, and its smoother."""
