"""Estimates by importance sampling: their settings, their searches and their workers."""
