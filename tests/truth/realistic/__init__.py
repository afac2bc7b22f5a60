"""Synthetic models of the kinds that people hold, and their true figures. None calls bigjump."""
