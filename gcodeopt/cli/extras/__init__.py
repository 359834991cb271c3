"""The commands for plugin authors, shells and CAM hosts, and the list of rules."""
