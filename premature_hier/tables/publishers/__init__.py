"""A module a publisher, which recognises its files and mends their quirks."""
