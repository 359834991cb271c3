"""A page on this computer: drop a program, confirm its tools, take the saving."""
