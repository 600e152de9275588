"""A device's constants from its tests: free decay, the dry bench, and steps of relay duty."""
