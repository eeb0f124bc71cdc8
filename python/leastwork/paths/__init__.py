"""Curves in control space, their end points and bounds, and their stored forms."""
