"""From the text of a formula, filter or option to its syntax. No data is read, and no code run."""
