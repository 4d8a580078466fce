"""Many fits at once: batches, simulations and the bootstrap."""
