"""Scripts that simulate, download and prepare the data sets. They are not part of the package."""
