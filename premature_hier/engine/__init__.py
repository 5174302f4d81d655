"""Stan: its toolchain, compiling, running chains, their diagnostics, and saved results."""
