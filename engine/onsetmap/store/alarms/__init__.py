"""The stored record of alarms, their reviews, and the policies that raise them."""
