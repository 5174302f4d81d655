"""What any Stan model needs: running chains, checking them, storage, and ArviZ."""
