"""Settles the machine, tools, material and stock from what is given, read and assumed."""
