"""What a PDE's statement shows with no network: narrow data, jumps, and tests for equality."""
