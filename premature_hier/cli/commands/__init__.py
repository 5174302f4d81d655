"""One module per command. The library loads only once one runs, so `--help` is quick."""
