"""Where an epidemic stands and where it is heading: growth, waves, seasons and forecasts.

All of it is worked out from the counts alone, so it is the same whichever detector is watched.
"""
