"""The command line. Only here does anything print, prompt or exit."""
