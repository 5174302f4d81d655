"""A module a publisher, which recognises its files and mends their quirks.

Most only `amend` a guessed layout, so that a draft layout file shows all that they did.
"""
