"""Sources of test patterns: a program, or one of this computer's displays."""
