"""α and years lost, divided by age or by cause of death."""
