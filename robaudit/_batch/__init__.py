"""Many audits from config files: checked first, then run here, in processes or on a cluster."""
