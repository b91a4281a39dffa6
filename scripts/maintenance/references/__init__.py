"""The finite elements behind the references of the families with no formula."""
