"""A store in a browser. Only `server` may be imported without the `serve` extra."""
