"""A measuring session at an analyser: its connection, its folder, and the check of each sweep."""
