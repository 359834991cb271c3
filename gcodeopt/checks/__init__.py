"""The second set of checks on a changed program. They read the two texts, and know nothing of the optimizer or the
simulation, so a wrong rule or a wrong stock cannot fool them."""
