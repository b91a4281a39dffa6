"""Corners, layers and sudden starts: finding them, and resolving them in a further fit."""
