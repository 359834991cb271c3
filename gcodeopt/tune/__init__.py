"""New speeds and feeds: the rules, the solver that keeps them, and the words that follow from it."""
