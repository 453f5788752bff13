"""Deciding which products to make, making them, and keeping at it."""
