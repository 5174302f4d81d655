"""Cells to blocks: titles, headers, data and notes, as found or as a layout file gives them."""
