"""Case files, designs, datasets, fits and audits. Private; use `probefit`."""
