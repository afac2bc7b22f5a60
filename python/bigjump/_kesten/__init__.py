"""Kesten's constants and bounds."""
