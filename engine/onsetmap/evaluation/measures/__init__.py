"""False alarms, delay and accuracy, with their intervals."""
