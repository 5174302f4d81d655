"""How any result is worded, once, and how those words reach a terminal and a notebook."""
