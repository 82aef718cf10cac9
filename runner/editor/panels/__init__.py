"""What the editor runs: scopes, experiments and exports, and the page of `live`."""
