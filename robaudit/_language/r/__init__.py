"""R's calls. `call.py` reads what they share, and each family has a module."""
