"""The check of protocol=auto on solids, against finite elements."""
