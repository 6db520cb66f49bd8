"""The steps that prove. Each is valid whatever the heuristics hand it; see docs/enclosure.md."""
