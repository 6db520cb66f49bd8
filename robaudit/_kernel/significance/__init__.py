"""The rules that bound a t test over every removal."""
