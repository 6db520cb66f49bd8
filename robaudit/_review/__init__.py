"""All that a page says about one regression: its audits, and what puts them in perspective."""
