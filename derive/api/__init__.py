"""The commands' Python twins. Only here do the generator, the solver and the auditor meet."""
