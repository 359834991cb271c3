"""The estimated time and energy of a simulated program, by state, component and segment."""
