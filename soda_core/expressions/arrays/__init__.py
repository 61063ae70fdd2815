"""Arrays over sets, held whole."""
